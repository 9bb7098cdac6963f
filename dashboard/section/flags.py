"""Flags, folded into one line. Each points at its regions."""

from collections.abc import Sequence

from dashboard import components, text
from dashboard.text import node
from dashboard.wording import for_browser
from palma_core.results.flags import Flag, FlagCode


def pointed_at() -> str | None:
    """The name of the region that the user has just clicked in a flag."""
    return components.event_of("flags").get("on")


def flagged_regions(flags: Sequence[Flag]) -> dict[str, str]:
    """The labels of their flags, by name."""
    names = {name for flag in flags for name in flag.regions}
    return {name: ", ".join(f.code.label for f in flags if name in f.regions) for name in names}


def show(flags: Sequence[Flag]) -> None:
    if not flags:
        return
    count = f"{len(flags)} flag{'s' * (len(flags) > 1)}: "
    summary = node("summary", node("b", count), ", ".join(flag.code.label for flag in flags))
    lines = (
        node(
            "p",
            node("b", flag.code.label.capitalize(), ". "),
            for_browser(flag.message) + " ",
            *(text.action(name, "show", name, style="tag") for name in flag.regions),
        )
        for flag in flags
    )
    style = "info" if all(flag.code is FlagCode.LIVE for flag in flags) else "warning"
    components.clickable("flags", node("details", summary, *lines, style=f"notice {style}"))
