"""Writes the manual's reference of the commands from their help: `make docs`."""

from collections.abc import Iterable
from typing import Any

import typer

from flows.cli.main import app
from flows.cli.options import FOLLOWING, PROCESSING, READING

_OPENING = """# Commands

This page is made from the commands' own help, which `palma COMMAND --help` also shows.
"""
_SHARED = {
    "Reading": [*READING],
    "Processing": [name for name in PROCESSING if name not in READING],
    "Series": [name for name in FOLLOWING if name not in PROCESSING],
    "Store": ["store"],
}


def reference() -> str:
    group: Any = typer.main.get_command(app)
    parts, shared = [_OPENING], dict[str, list[Any]]()
    for name, command in group.commands.items():
        own = {
            parameter.opts[0].lstrip("-").replace("-", "_"): parameter
            for parameter in command.params
        }
        used = [title for title, keys in _SHARED.items() if set(keys) <= set(own)]
        shared |= {title: [own.pop(key) for key in _SHARED[title]] for title in used}
        links = ", ".join(f"[{title.lower()}](#{title.lower()}-options)" for title in used)
        parts += [f"## palma {name}\n", " ".join(command.help.split()) + "\n"]
        parts += [_table(own.values())] * bool(own) + [f"Further options: {links}.\n"] * bool(used)
    for title in _SHARED:
        parts += [f"## {title} options\n", _table(shared[title])]
    return "\n".join(parts)


def _table(parameters: Iterable[Any]) -> str:
    lines = ["| Give | Meaning |", "|---|---|"]
    for parameter in parameters:
        names = [] if parameter.param_type_name == "argument" else parameter.opts
        typed = f"{', '.join([*names, *parameter.secondary_opts])} {parameter.metavar or ''}"
        notes = [
            parameter.help.removesuffix(".") + ".",
            "Required." * (parameter.required and bool(names)),
            f"Or set `{parameter.envvar}`." * bool(parameter.envvar),
            f"By default {getattr(parameter.default, 'value', parameter.default)}."
            * bool(parameter.default),
        ]
        cells = f"`{typed.strip()}`", " ".join(filter(None, notes))
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(reference(), end="")
