"""Sorts a table's columns into b, times and the like, and the signals."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from palma_core.arrays import Floats
from palma_core.errors import InputError
from palma_core.limits import check_shape
from palma_core.readers.table.cells import looks_numeric, number_reader
from palma_core.readers.table.clock import looks_like_clock
from palma_core.readers.table.header import AXES, Meaning, Role, bare_shift, logarithm_in, role_of
from palma_core.readers.table.table import Table
from palma_core.results.flags import Flag, assumed, not_read
from palma_core.settings import ReadSettings
from palma_core.text import parse_number


@dataclass(frozen=True)
class Column:
    heading: str
    unit: str
    values: Floats  # empty for a column of text
    cells: list[str]


@dataclass
class Columns:
    special: dict[Role, Column] = field(default_factory=dict)
    signals: list[Column] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # headings of what is known to be no decay
    flags: list[Flag] = field(default_factory=list)

    @property
    def axis(self) -> Column | None:
        return next((self.special[role] for role in AXES if role in self.special), None)


def sort_columns(file: Path, table: Table, given: ReadSettings) -> Columns:
    found = Columns()
    columns = _read(file, table)
    if not any(table.headings):
        columns = _headed(file, columns, given, found)
    meanings = [None if looks_numeric(c.heading) else role_of(c.heading) for c in columns]
    # A full name comes before a letter, which may as well be a peak's.
    for index in sorted(range(len(columns)), key=lambda n: len(columns[n].heading) == 1):
        meaning = meanings[index]
        if meaning and meaning.role in AXES and len(columns[index].values):
            column = replace(columns[index], unit=meaning.unit)
            if not found.axis or (len(column.heading) > 1 or _follows(column, found.axis)):
                if found.special.setdefault(meaning.role, column) is not column:
                    found.left_out.append(column.heading)
                continue
        if meaning and meaning.role in AXES:
            meanings[index] = None
    for column, meaning in zip(columns, meanings, strict=True):
        if not meaning or meaning.role not in AXES:
            _place(column, meaning, found)
    return found


def _place(column: Column, meaning: Meaning | None, found: Columns) -> None:
    """A heading's role holds unless the column decays, as a peak called 'delta' or 'T' does."""
    values, role, axis = column.values, meaning and meaning.role, found.axis
    if not len(values):
        role = role if role in ("time", "date") else None
        role = role or ("time" if all(map(looks_like_clock, column.cells[:8])) else None)
    elif axis and meaning and not meaning.unit and (role != "time" or len(column.heading) == 1):
        decays = np.ptp(values) > 0.1 * np.abs(values).max() and _correlation(axis, values) < -0.5
        if decays and len(np.unique(values)) > len(values) / 2 and np.ptp(np.diff(values)) > 0:
            role = None
        elif column.heading == "T" and not (values.min() > 150 and values.max() < 500):
            role = "time"

    if role in ("time", "date", "delta", "big_delta", "temperature") and role not in found.special:
        found.special[role] = replace(column, unit=meaning.unit if meaning else "")
    elif role == "receiver" and np.ptp(values) > 0:
        message = (
            f"The column {column.heading!r} changes, but the signals were taken as they stand. "
            "Divide them by it, if that has not been done."
        )
        found.flags.append(not_read(message))
    elif not role and not len(values) and all(cell[:1].isdigit() for cell in column.cells[:8]):
        message = (
            f"The column {column.heading!r} holds the likes of {column.cells[0][:30]!r}, and was "
            "left out. If it is a signal or the time, leave only numbers in it."
        )
        found.flags.append(not_read(message))
    elif role or not len(values) or _is_no_signal(column, axis):
        found.left_out += [column.heading] * bool(column.heading)
    else:
        found.signals.append(
            replace(column, heading=column.heading or f"column {len(found.signals) + 1}")
        )


def _is_no_signal(column: Column, axis: Column | None) -> bool:
    """It counts the rows, or is b over again, as G² or q."""
    if logarithm_in(column.heading) or bare_shift(column.heading) is not None:
        return False
    return _counts(column.values) or bool(axis and _follows(column, axis))


def _counts(values: Floats) -> bool:
    steps = np.diff(values)
    return len(values) > 2 and values[0] % 1 == 0 and steps[0] in (1, 10) and np.ptp(steps) == 0


def _follows(column: Column, axis: Column) -> bool:
    size = np.abs(axis.values)
    return any(_correlation(column, size**power) > 0.99999 for power in (0.5, 1, 2))


def _correlation(column: Column, values: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.corrcoef(column.values, values)[0, 1]))


def _headed(file: Path, columns: list[Column], given: ReadSettings, found: Columns) -> list[Column]:
    """A table without headings starts with b, unless that column only counts the rows."""
    columns = [column for column in columns if len(column.values)]
    if len(columns) > 1 and _counts(columns[0].values) and np.diff(columns[0].values)[0] == 1:
        if len(columns) > 2 and _correlation(columns[0], columns[1].values) > -0.5:
            columns = columns[1:]
        elif given.b_unit or given.gradient_unit:
            message = (
                "The first column counts up by one as an index does, but was taken for b or the "
                "gradient. Give the columns headings, such as 'b (s/mm2)'."
            )
            found.flags.append(assumed(message))
    is_gradient = given.gradient_unit and not given.b_unit
    return [replace(columns[0], heading="G" if is_gradient else "b"), *columns[1:]]


def _read(file: Path, table: Table) -> list[Column]:
    """A column that is mostly numbers must be so throughout. Empty ones are dropped."""
    width = len(table.headings)
    check_shape(file, len(table.body), width)
    for row, line in enumerate(table.body):
        if any(map(looks_numeric, line.cells[width:])):
            raise InputError(
                file,
                f"{table.place(row, 0).partition(',')[0]} has {len(line.cells)} cells but the "
                f"header has {width}. Give every column a heading.",
            )
    texts = {index: cells for index in range(width) if any(cells := table.cells(index))}
    numeric = [
        index for index, cells in texts.items() if _holds_numbers(table.headings[index], cells)
    ]
    read_number = number_reader(file, [cell for index in numeric for cell in texts[index]])
    values = {index: np.array(list(map(read_number, texts[index])), float) for index in numeric}
    faults = [(int(bad.argmax()), n) for n in numeric if (bad := ~(np.abs(values[n]) < 1e30)).any()]
    if faults:
        row, index = min(faults)
        cell = texts[index][row]
        state = f"holds {cell[:30]!r}, which is not a number" if cell else "is empty"
        if "." in cell and parse_number(cell) is not None:
            state = f"holds {cell[:30]!r}, where other cells have a decimal comma"
        raise InputError(
            file, f"{table.place(row, index)} {state}. Correct it, or delete the line."
        )
    return [
        Column(table.headings[index], "", values.get(index, np.zeros(0)), cells)
        for index, cells in texts.items()
    ]


def _holds_numbers(heading: str, cells: list[str]) -> bool:
    role = None if looks_numeric(heading) else (role_of(heading) or (None,))[0]
    sample = [cell for cell in cells[:32] + cells[-32:] if cell]
    if (role in AXES and len(heading) > 1) or bare_shift(heading) is not None:
        return True
    if role in ("remark", "date"):
        return all(parse_number(cell, decimal_comma=True) is not None for cell in cells[:32])
    # Errors of a spreadsheet stand where numbers should.
    faulty = sum(
        looks_numeric(cell) or bool(re.fullmatch(r"(?i)#.+|nan|n/a", cell)) for cell in sample
    )
    return faulty > len(sample) / 2
