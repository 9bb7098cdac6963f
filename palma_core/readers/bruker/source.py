"""The text of a pulse program as the spectrometer ran it: its statements, lists and arithmetic."""

import ast
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from palma_core.readers.bruker.layout import Layout
from palma_core.readers.bruker.parameters import Parameters
from palma_core.text import read_text

UNREADABLE = (ValueError, SyntaxError, LookupError, TypeError, ArithmeticError, RecursionError)
UNDECIDED = "#if"  # stands for a condition that could not be worked out
_UNITS = {"u": 1e-6, "m": 1e-3, "s": 1.0}
_ARRAYS = {"p": ("P", 1e-6), "d": ("D", 1.0), "cnst": ("CNST", 1.0), "l": ("L", 1.0)}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.Div: operator.truediv, ast.USub: operator.neg,
}  # fmt: skip


class Statement(NamedTuple):
    label: str
    text: str  # in lower case, without its comment


class VaryingError(ValueError):
    """A value that changes from row to row."""


def statements(text: str, options: str) -> list[Statement]:
    """Those that are compiled under the -D switches in `options`, which is ZGOPTNS."""
    macros = dict(re.findall(r"-D\s*(\w+)(?:=(\S+))?", options))
    branches: list[_Branch] = []
    found = []
    for line in re.sub(r"(?m)^\s*;.*", "", text).replace("\\\n", " ").split("\n"):
        line = re.sub(r"/\*.*?\*/", "", line).partition(";")[0].strip()
        directive = re.match(r"#\s*([a-z]*)\s*(.*)", line)
        active = all(branch.open for branch in branches)
        if not directive and line and active:
            plain = re.sub(r"\b\w+\b", lambda word: macros.get(word[0]) or word[0], line).lower()
            label = re.match(r"(\d+)(?:\s+(?!\*)|$)|(\w+),\s*", plain)
            rest = plain[label.end() :] if label else plain
            found.append(Statement((label[1] or label[2]) if label else "", rest))
        elif directive and directive[1] in ("define", "undef") and active:
            if macro := re.fullmatch(r"(\w+)(?:\s+(.*))?", directive[2]):
                macros[macro[1]] = macro[2] or ""
                if directive[1] == "undef":
                    del macros[macro[1]]
        elif directive and not _steer(branches, directive[1], directive[2], macros):
            found.append(Statement("", f"{UNDECIDED} {directive[2]}"))
    return found


@dataclass
class _Branch:
    open: bool = False
    taken: bool = False  # this one or an earlier one of the same #if


def _steer(branches: list[_Branch], word: str, condition: str, macros: dict[str, str]) -> bool:
    """Follows one directive. False if its condition cannot be worked out."""
    if word in ("if", "ifdef", "ifndef"):
        branches.append(_Branch())
    elif word == "endif":
        del branches[-1:]
    if word not in ("if", "ifdef", "ifndef", "elif", "else") or not branches:
        return True
    name = condition.partition(" ")[0]
    tests = {"ifdef": f"defined {name}", "ifndef": f"!defined {name}", "else": "1"}
    holds, last = _holds(tests.get(word, condition), macros), branches[-1]
    last.open = not last.taken and holds is not False
    last.taken |= last.open
    return holds is not None or not all(branch.open for branch in branches)


def _holds(condition: str, macros: dict[str, str]) -> bool | None:
    """For `defined`, `!`, `&&` and `||` without further brackets."""
    plain = re.sub(r"defined\s*\(?\s*(\w+)\s*\)?", lambda m: str(int(m[1] in macros)), condition)
    plain = re.sub(r"\s|\(([01])\)", r"\1", plain).replace("!0", "1").replace("!1", "0")
    if not re.fullmatch(r"[01]((&&|\|\|)[01])*", plain.strip("()")):
        return None
    return any("0" not in part for part in plain.split("||"))


class Values:
    """Arithmetic on the program's own definitions, its delay lists and the parameters in acqus."""

    def __init__(self, lines: list[str], acqus: Parameters, layout: Layout) -> None:
        self._acqus, self._layout, self._text = acqus, layout, "\n".join(lines)
        self._definitions = dict(re.findall(r'^"\s*(\w+)\s*=([^"]*)"', self._text, re.M))
        self._lists = {"vd": "<$vdlist>"} | dict(
            re.findall(r"define list<delay>\s*(\w+)\s*=\s*(.*)", self._text)
        )
        self._known: dict[str, float] = {}

    def of(self, expression: str) -> float:
        in_seconds = re.sub(
            r"(?<![\w.])(\d+\.?\d*|\.\d+)([ums])[sp]?\b",
            lambda found: repr(float(found[1]) * _UNITS[found[2]]),
            expression.strip(),
        )
        if len(in_seconds) > 500:
            raise ValueError(expression)
        return self._evaluate(ast.parse(in_seconds, mode="eval").body)

    def _evaluate(self, node: Any) -> float:
        match node:
            case ast.Constant(value=int() | float() as value):
                return float(value)
            case ast.Name(id=name):
                if name not in self._known:
                    self._known[name] = self._look_up(name)
                return self._known[name]
            case ast.BinOp(left=left, op=op, right=right):
                return _OPERATORS[type(op)](self._evaluate(left), self._evaluate(right))
            case ast.UnaryOp(op=op, operand=operand):
                return _OPERATORS[type(op)](self._evaluate(operand))
            case ast.Call(func=ast.Name(id="larger" | "max"), args=arguments):
                return max(map(self._evaluate, arguments))
        raise ValueError(ast.dump(node))

    def _look_up(self, name: str) -> float:
        stepped = self._is_stepped(name)
        if name in self._lists:
            delays = self._delay_list(self._lists[name])
            if stepped and len(set(delays)) > 1:
                raise VaryingError("vdlist" if name == "vd" else name)
            return delays[0]
        if stepped:
            raise VaryingError(name)
        if name in self._definitions:
            return self.of(self._definitions[name])
        array, unit = _ARRAYS[name.rstrip("0123456789")]
        return self._acqus.number(array, int(name.lstrip("cdlnpst"))) * unit

    def _is_stepped(self, name: str) -> bool:
        number = name.lstrip("dlp")
        commands = {"d": f"[id]d{number}", "p": f"[id]pu{number}", "l": f"[id]u{number}"}
        command = "ivd" if name == "vd" else commands.get(name.rstrip("0123456789"), "(?!)")
        pattern = rf'\b{command}\b|\b{name}(\.inc|\.dec|\^)|cal\w+\(\s*{name}\b|"\s*{name}\s*[+-]='
        return bool(re.search(pattern, self._text))

    def _delay_list(self, spelled: str) -> list[float]:
        if spelled.startswith("{"):
            return [self.of(word) for word in spelled.strip("{} ").split()]
        named = spelled.strip("<> ")
        names = ("vdlist", self._acqus.text("VDLIST")) if named == "$vdlist" else (named,)
        if not (file := self._layout.list("vd", *names)):
            raise LookupError(named)
        return [self.of(word) for word in read_text(file).lower().split()]
