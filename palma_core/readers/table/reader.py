"""A table of decays: b or the gradient, perhaps the time, and one column for each ppm or peak."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from palma_core.arrays import Floats
from palma_core.errors import InputError, NotDiffusionError
from palma_core.limits import check_shape
from palma_core.readers.b_values import b_from_gradients, given_timing
from palma_core.readers.experiment import Experiment, Traces
from palma_core.readers.table.cells import TableLine, looks_numeric, number_reader, read_lines
from palma_core.readers.table.header import Role, role_of, unit_factor
from palma_core.results.description import Description
from palma_core.results.flags import Flag, FlagCode
from palma_core.settings import ReadSettings, checked
from palma_core.text import parse_number

_SURELY_SI = 1e8  # s/m²: no other unit makes a b this large
_TIMINGS = {
    "big_delta": r"Δ|(?i:big[ _-]?delta)",
    "delta": r"δ|(?i:(?:small|little)[ _-]?delta)|(?<![Bb]ig[ _-])delta",
    "tau": r"τ|(?i:tau)",
    "family": r"(?i:family)",
    "nucleus": r"(?i:nucleus)",
}


class Column(NamedTuple):
    heading: str
    unit: str
    values: Floats


def describe(_: Path) -> Description:
    return Description(format="table")


def read(file: Path, given: ReadSettings) -> Experiment:
    above, headings, body = _parts(file, read_lines(file))
    values = _numbers(file, body, len(headings))
    special: dict[Role, Column] = {}
    signals: list[Column] = []
    for heading, column in zip(headings, values.T, strict=True):
        role = role_of(heading)
        counts = len(column) > 1 and column[0] in (0, 1) and (np.diff(column) == 1).all()
        if np.isnan(column).all() or (counts and (not heading or role == ("index", ""))):
            continue
        # Peaks may be named a, b, c, ..., g: only the first column of its kind is special.
        bare_letter = (
            len(heading) == 1
            and ("b" in special or "gradient" in special)
            and heading.lower() != "t"
        )
        if role and role[0] != "index" and role[0] not in special and not bare_letter:
            special[role[0]] = Column(heading, role[1], column)
        else:
            signals.append(Column(heading or f"column {len(signals) + 1}", "", column))
    if not signals or not ("b" in special or "gradient" in special):
        raise InputError(
            file, "lacks b or a signal. It needs a column of b, and one for each ppm or peak."
        )

    b, gradient, derivation = _b_values(file, special, given, above)
    time, flags = _times(file, special["time"]) if "time" in special else (None, [])
    order = np.arange(len(b)) if time is None else np.argsort(time, kind="stable")
    return Experiment(
        source=file,
        b=b[order],
        signal=_traces(file, signals, order),
        description=Description(format="table", title=above.partition("\n")[0].lstrip("# ")),
        derivation=derivation,
        gradient=None if gradient is None else gradient[order],
        elapsed=None if time is None else time[order],
        flags=flags,
    )


def _parts(file: Path, lines: list[TableLine]) -> tuple[str, list[str], list[TableLine]]:
    """The text above the table, its headings, and its lines of numbers."""

    def numeric(line: TableLine) -> bool:
        cells = [cell for cell in line.cells if cell]
        return len(cells) > 1 and all(map(looks_numeric, cells))

    def heads(line: TableLine) -> bool:
        roles = filter(None, map(role_of, line.cells[:4] + line.cells[4:][-2:]))
        return len(line.cells) > 1 and any(role in ("b", "gradient") for role, _ in roles)

    first = next((n for n, line in enumerate(lines) if numeric(line)), len(lines))
    top = next((n for n in reversed(range(first)) if heads(lines[n])), None)
    if top is None and not any(map(heads, lines)) and first == 0 and len(lines) >= 3:
        headings = ["b", *(f"column {n}" for n in range(1, len(lines[0].cells)))]
        return "", headings, lines
    if top is None:
        raise NotDiffusionError(
            file,
            "is not a table of decays: no heading above its numbers names b or the gradient. "
            "Head that column 'b (s/m2)' or 'G (G/cm)', and the others with their ppm or a name.",
        )
    headings, body = (
        lines[top].cells,
        [line for line in lines[top + 1 :] if line.cells[0][:1] != "#"],
    )
    if body and not any(map(looks_numeric, body[0].cells)):  # a line of units
        units = body.pop(0).cells + [""] * len(headings)
        headings = [
            f"{h} ({u.strip('()[]')})" if u and role_of(h) else h
            for h, u in zip(headings, units, strict=False)
        ]
    while (
        body and not any(map(looks_numeric, body[-1].cells)) and len(body[-1].cells) < len(headings)
    ):
        body.pop()  # a note under the table
    body = [line for line in body if line.cells != lines[top].cells]
    above = (" ".join(filter(None, line.cells)) for line in lines[:top])
    return "\n".join(text for text in above if not text.lower().startswith("sep=")), headings, body


def _numbers(file: Path, body: list[TableLine], width: int) -> Floats:
    check_shape(file, len(body), width)
    read_number = number_reader(file, [cell for line in body for cell in line.cells])
    used = {n for line in body for n, cell in enumerate(line.cells) if cell}
    values = np.full((len(body), width), np.nan)
    for row, line in zip(values, body, strict=True):
        if len(line.cells) > width:
            raise InputError(
                file,
                f"line {line.number} has {len(line.cells)} cells but the header has {width}. Give "
                "every column a heading.",
            )
        cells = line.cells + [""] * (width - len(line.cells))
        for index in used & set(range(width)):
            value = read_number(cells[index])
            if value is None or abs(value) > 1e30:
                state = (
                    f"holds {cells[index][:30]!r}, which is not a number"
                    if cells[index]
                    else "is empty"
                )
                raise InputError(
                    file,
                    f"line {line.number}, column {index + 1} {state}. Correct it, or delete the "
                    "line.",
                )
            row[index] = value
    return values


def _b_values(
    file: Path, special: dict[Role, Column], given: ReadSettings, above: str
) -> tuple[Floats, Floats | None, dict[str, str]]:
    if column := special.get("b"):
        unit = given.b_unit or column.unit or ("s/m2" if column.values.max() >= _SURELY_SI else "")
        if not (factor := unit_factor("b", unit)):
            cause = (
                f"the unit {unit!r} of b is unknown"
                if unit
                else f"b runs up to {column.values.max():g}, in a unit that is not stated"
            )
            raise InputError(
                file,
                f"{cause}. Give it with --b-unit, as in --b-unit s/mm2 or --b-unit '1e9 s/m2'.",
            )
        return column.values * factor, None, {"b": f"the table's own, in {unit}"}
    column = special["gradient"]
    if not (factor := unit_factor("gradient", column.unit)):
        raise InputError(
            file,
            f"the heading {column.heading!r} names no known unit. Write it as 'G (G/cm)', 'G "
            "(T/m)' or 'G (mT/m)'.",
        )
    stated = {
        name: found[1]
        for name, label in _TIMINGS.items()
        if (
            found := re.search(
                rf"(?<!\w)(?:{label})\s*[=:]\s*([\d.,]+\s*[mµμu]?s\b|[\w.-]+)", above
            )
        )
    }
    given = checked(ReadSettings, stated | given.model_dump(exclude_none=True), file)
    timing = given_timing(file, given, None, "a table of gradients")
    b, derivation = b_from_gradients(file, column.values * factor, timing, given.nucleus or "1H")
    return b, column.values * factor, derivation


def _times(file: Path, column: Column) -> tuple[Floats, list[Flag]]:
    factor = unit_factor("time", column.unit or "s")
    if not factor or column.values.min() < 0:
        raise InputError(
            file,
            f"the column {column.heading!r} must count up from the start, in s, min or h. Correct "
            "it.",
        )
    message = (
        "The time column states no unit, and was read as seconds. Head it 'time (s)' or 'time "
        "(min)'."
    )
    return column.values * factor, [] if column.unit else [
        Flag(code=FlagCode.TIME_UNIT_ASSUMED, message=message)
    ]


def _traces(file: Path, signals: list[Column], rows: np.ndarray) -> Traces:
    headings = [column.heading for column in signals]
    shifts = [
        parse_number(re.sub(r"(?i)[(\[]?ppm[)\]]?", "", text), decimal_comma=True)
        for text in headings
    ]
    named = None in shifts
    if named and any(shift is not None and shift % 1 for shift in shifts):
        raise InputError(
            file,
            f"has chemical shifts as headings, but also {headings[shifts.index(None)][:40]!r}. "
            "Head all the signals with their ppm or all with names, and delete other columns.",
        )
    ppm = np.arange(1.0, len(signals) + 1) if named else np.array(shifts, dtype=float)
    labels = headings if named else shifts
    if len(set(labels)) < len(labels):
        twice = next(heading for n, heading in enumerate(headings) if labels[n] in labels[:n])
        raise InputError(file, f"has two columns headed {twice[:40]!r}. Rename or delete one.")
    order = np.argsort(ppm)
    values = np.column_stack([column.values for column in signals])[rows][:, order]
    return Traces(
        values.__getitem__, ppm[order], continuous=False, names=tuple(headings) if named else ()
    )
