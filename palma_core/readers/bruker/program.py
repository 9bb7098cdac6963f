"""Reads a stored `pulseprogram` far enough to see what its diffusion gradients do.

Users rename and edit programs freely, so the family is told from the pattern of gradient lobes,
and Δ and τ are added up from the lines between them.
"""

import ast
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from palma_core.readers.bruker.parameters import Parameters
from palma_core.settings import Family

_PATTERNS: dict[tuple[int, ...], Family] = {
    (1, 1): "monopolar",
    (1, -1, 1, -1): "bipolar",
    (1, 1, 1, 1): "double-monopolar",
    (1, -1, 1, 1, -1, -1, 1, -1): "double-bipolar",
}
_LOBE = re.compile(r"\(?(p\d+)\s*:\s*gp(\d+)((?:\s*\*\s*-?[\w.]+)*)")
_DURATION = r"(?:[a-z]\w*|\d+\.?\d*[ums]p?)(?:\*[\d.]+)?"
_UNITS = {"u": 1e-6, "m": 1e-3, "s": 1.0}
_ARRAYS = {"p": ("P", 1e-6), "d": ("D", 1.0), "cnst": ("CNST", 1.0), "l": ("L", 1.0)}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.Div: operator.truediv, ast.USub: operator.neg,
}  # fmt: skip
_UNREADABLE = (ValueError, SyntaxError, KeyError, TypeError, ArithmeticError, RecursionError)


@dataclass(frozen=True)
class Encoding:
    """The diffusion gradients of a program. Times are in s."""

    family: Family | None  # None: the lobes follow no pattern that is known here
    channel: int  # n in gpn
    ramped: bool
    lobe: float = 0.0
    starts: tuple[float, ...] | None = None  # None: a loop or an unknown delay lies between them
    alpha: float = 0.0
    rf_channel: int = 1  # whose nucleus is transverse under the gradients


def find_encoding(text: str, acqus: Parameters) -> Encoding | None:
    """None if the program shows no diffusion gradients."""
    lines = [line.partition(";")[0].strip().lower() for line in text.split("\n")]
    lines = [re.sub(r"^(\d+\s|\w+,)\s*", "", line) for line in lines if line[:1] not in ("", "#")]
    ramps = {"diff", *re.findall(r"define list<gradient>\s*(\w+)", "\n".join(lines))} - {"ea"}
    gradients = {n: found for n, line in enumerate(lines) if (found := _LOBE.match(line))}
    ramped = {n: found for n, found in gradients.items() if ramps & set(_factors(found))}
    lobes = ramped or {
        n: found for n, found in gradients.items() if found.group(1, 2) == ("p30", "6")
    }
    if not lobes:
        return None

    first = next(iter(lobes.values()))
    unknown = Encoding(None, int(first[2]), bool(ramped))
    values = _Values(lines, acqus)
    try:
        lobe = values.of(first[1])
        areas = [
            math.prod(values.of(factor) for factor in _factors(found) if factor not in ramps)
            for found in lobes.values()
        ]
    except _UNREADABLE:
        return unknown
    if len({found.group(1, 2) for found in lobes.values()}) > 1:
        return unknown
    family, alpha = _family(areas)
    positions = list(lobes)
    return Encoding(
        family,
        unknown.channel,
        unknown.ramped,
        lobe,
        _start_times(lines, positions, values),
        alpha,
        _rf_channel(lines[: positions[0]]),
    )


def _factors(lobe: re.Match[str]) -> list[str]:
    return re.findall(r"-?[\w.]+", lobe[3])


def _family(areas: list[float]) -> tuple[Family | None, float]:
    if areas[0] < 0:
        areas = [-area for area in areas]
    if all(abs(area) == 1 for area in areas):
        return _PATTERNS.get(tuple(int(area) for area in areas)), 0.0
    # Oneshot: a pair of 1 ∓ α at each end. What lies between acts on stored magnetisation.
    pair = areas[:2]
    if len(areas) in (4, 6) and pair == areas[-2:] and math.isclose(pair[0] - pair[1], 2):
        return "oneshot", abs(1 - pair[0])
    return None, 0.0


def _start_times(lines: list[str], lobes: list[int], values: "_Values") -> tuple[float, ...] | None:
    starts, clock = [], 0.0
    for position in range(lobes[0], lobes[-1] + 1):
        if position in lobes:
            starts.append(clock)
        try:
            clock += _line_duration(lines[position], values)
        except _UNREADABLE:
            return None
    return tuple(starts)


def _line_duration(line: str, values: "_Values") -> float:
    """Bracketed pulses on one line run side by side; otherwise the first word is the time."""
    words = re.findall(rf"\(\s*(?!center|ralign|lalign)({_DURATION})", line)
    if not line.startswith("("):
        words = re.findall(rf"^{_DURATION}", line)
    return max(values.of(word) for word in words)


def _rf_channel(before: list[str]) -> int:
    """The channel of the last pulse ahead of the first diffusion gradient."""
    for line in reversed(before):
        if re.search(r"\bp\d+\b.*\bph\d+", line):
            return min(map(int, re.findall(r":f(\d)", line)), default=1)
    return 1


class _Values:
    """Arithmetic on the program's own definitions and the parameters in acqus."""

    def __init__(self, lines: list[str], acqus: Parameters) -> None:
        self._acqus = acqus
        self._definitions = dict(re.findall(r'^"\s*(\w+)\s*=([^"]*)"', "\n".join(lines), re.M))
        self._known: dict[str, float] = {}

    def of(self, expression: str) -> float:
        in_seconds = re.sub(
            r"(?<![\w.])(\d+\.?\d*)([ums])p?\b",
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
            case ast.Call(func=ast.Name(id="larger"), args=arguments):
                return max(map(self._evaluate, arguments))
        raise ValueError(ast.dump(node))

    def _look_up(self, name: str) -> float:
        if name in self._definitions:
            return self.of(self._definitions[name])
        array, unit = _ARRAYS[name.rstrip("0123456789")]
        return self._acqus.number(array, int(name.lstrip("cdlnpst"))) * unit
