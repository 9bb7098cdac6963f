"""Reads a stored pulse program far enough to see what its diffusion gradients do.

Users rename and edit programs freely, so the family is told from the pattern of gradient lobes,
and Δ and τ are added up from the lines between them.
"""

import math
import re
from dataclasses import dataclass, replace

from palma_core.readers.bruker.channels import encoded_channel, may_be_multiple_quantum
from palma_core.readers.bruker.layout import Layout
from palma_core.readers.bruker.parameters import Parameters
from palma_core.readers.bruker.source import UNREADABLE, Statement, Values, VaryingError, statements
from palma_core.settings import Family

_PATTERNS: dict[tuple[int, ...], Family] = {
    (1, 1): "monopolar",
    (1, -1, 1, -1): "bipolar",
    (1, 1, 1, 1): "double-monopolar",
    (1, -1, 1, 1, -1, -1, 1, -1): "double-bipolar",
}
_LOBE = re.compile(r"\(?(\w+)\s*:\s*gp(\d+)((?:\s*\*\s*-?[\w.]+)*)")
_DURATION = r"(?:[a-z]\w*|\d*\.?\d+[ums]p?)(?:\s*\*\s*[\w.]+)*"
_TAKES_NO_TIME = r"(?:ph|pl|sp)\d+|center|[lr]align"


@dataclass(frozen=True)
class Encoding:
    """The diffusion gradients of a program. Times are in s."""

    family: Family | None  # None: the lobes follow no pattern that is known here
    channel: int  # n in gpn
    ramp: str | None  # "<file>", or "{values}"; None if no list scales the lobes
    lobe: float = 0.0
    starts: tuple[float, ...] | None = None  # None: they could not be added up
    obstacle: str = ""  # the line at which that failed
    varying: str = ""  # a delay or a pulse of the encoding that changes from row to row
    alpha: float = 0.0
    rf_channel: int = 1  # whose nucleus is transverse under the gradients
    rf_certain: bool = True
    multiple_quantum: bool = False  # perhaps


@dataclass(frozen=True)
class Program:
    encoding: Encoding | None  # None: it shows no diffusion gradients that can be followed
    has_ramp: bool  # it steps through a list of gradients that could be a diffusion ramp
    evolves: bool  # it steps a delay for a second frequency axis
    mentions_d20: bool


def read_program(text: str, acqus: Parameters, layout: Layout) -> Program:
    program = statements(text, acqus.text("ZGOPTNS"))
    lines = [statement.text for statement in program]
    body = "\n".join(line for line in lines if not line.startswith("define"))
    lists = dict(re.findall(r"define list<gradient>\s*(\w+)\s*=\s*(.*)", "\n".join(lines)))
    # The echo-antiecho lists of ordinary 2D programs have two entries.
    ramps = {"diff": "<Difframp>"} | {
        name: _as_spelled(source, text)
        for name, source in lists.items()
        if not re.fullmatch(r"<ea\d*>|\{\s*\S+(\s+\S+)?\s*\}", source)
        and not re.fullmatch(r"ea\d*", name)
    }
    used = {name: source for name, source in ramps.items() if re.search(rf"\b{name}\b", body)}
    return Program(
        _encoding(program, used, Values(lines, acqus, layout)),
        has_ramp=bool(used),
        evolves=bool(re.search(r"\bid0\b|caldel\(\s*d0\b|\bin0\b", body)),
        mentions_d20=bool(re.search(r"\bd20\b", body)),
    )


def _as_spelled(lowered: str, text: str) -> str:
    """A file's name keeps its case, and a list in braces may run over several lines."""
    if lowered.startswith("{"):
        found = re.search(re.escape(lowered.split()[0]) + r"[^}]*\}", text, re.IGNORECASE)
        return lowered if "}" in lowered or not found else re.sub(r";.*", "", found[0])
    found = re.search(re.escape(lowered), text, re.IGNORECASE)
    return found[0] if found else lowered


def _encoding(program: list[Statement], ramps: dict[str, str], values: Values) -> Encoding | None:
    lines = [statement.text for statement in program]
    gradients = {n: found for n, line in enumerate(lines) if (found := _LOBE.match(line))}
    ramped = {n: found for n, found in gradients.items() if ramps.keys() & _factors(found)}
    lobes = ramped or {
        n: found for n, found in gradients.items() if found.group(1, 2) == ("p30", "6")
    }
    if not lobes:
        return None

    first, positions = next(iter(lobes.values())), list(lobes)
    used = {name for found in lobes.values() for name in _factors(found) if name in ramps}
    rf_channel, rf_certain = encoded_channel(lines, positions)
    known = Encoding(
        None,
        int(first[2]),
        ramps[min(used)] if used else None,
        rf_channel=rf_channel,
        rf_certain=rf_certain,
        multiple_quantum=may_be_multiple_quantum(lines[: positions[0]], rf_channel),
    )
    # A lobe that does not begin its line, as within brackets, is not among `lobes`.
    written = sum(len(re.findall(rf":\s*gp{first[2]}\s*\*", line)) for line in lines)
    unlike = len({lobe.group(1, 2) for lobe in lobes.values()}) > 1 or len(used) > 1
    if unlike or written > sum(lobe[2] == first[2] for lobe in gradients.values()):
        return known
    try:
        areas = [
            math.prod(values.of(factor) for factor in _factors(lobe) if factor not in ramps)
            for lobe in lobes.values()
        ]
        family, alpha = _family(areas)
        known = replace(known, lobe=values.of(first[1]), family=family, alpha=alpha)
        return _timed(known, program, positions, values)
    except VaryingError as error:
        return replace(known, varying=str(error))
    except UNREADABLE:
        return known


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


def _timed(found: Encoding, program: list[Statement], lobes: list[int], values: Values) -> Encoding:
    """With the moment at which each lobe starts."""
    starts, labels, clock = [], {}, 0.0
    for position in range(lobes[0], lobes[-1] + 1):
        label, line = program[position]
        labels[label] = clock
        if position in lobes:
            starts.append(clock)
            labels.clear()  # a loop around a lobe makes another sequence of it
        try:
            if loop := re.fullmatch(r"lo\s+to\s+(\w+)\s+times\s+(\w+)", line):
                if loop[1] not in labels:
                    return replace(found, family=None)
                clock += (clock - labels[loop[1]]) * (max(int(values.of(loop[2])), 1) - 1)
            elif not line.startswith('"') and line:
                clock += _duration(line, values)
        except VaryingError:
            raise
        except UNREADABLE:
            return replace(found, obstacle=line)
    return replace(found, starts=tuple(starts))


def _duration(line: str, values: Values) -> float:
    """Brackets on one line run side by side. Without any, the first word is the time."""
    if line.startswith("("):
        trains = [
            re.findall(_DURATION, re.sub(r":\w+", "", re.sub(_LOBE, r"\1", train)))
            for train in re.findall(r"\(([^()]*)\)", line)
        ]
    else:
        trains = [re.findall(rf"^{_DURATION}", line)[:1] or [line]]
    lengths = [
        [values.of(word) for word in train if not re.fullmatch(_TAKES_NO_TIME, word)]
        for train in trains
    ]
    if any(length < 0 for train in lengths for length in train):
        raise ValueError(line)
    return max(map(sum, lengths))
