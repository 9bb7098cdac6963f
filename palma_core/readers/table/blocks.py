"""Finds the tables in a file: on several sheets, stacked, side by side, or lying on their side."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from palma_core.readers.table.cells import Sheet, TableLine, is_comment, looks_numeric, read_sheets
from palma_core.readers.table.clock import looks_like_clock
from palma_core.readers.table.header import is_axis, logarithm_in, role_of
from palma_core.readers.table.orientation import lies_on_its_side
from palma_core.readers.table.samples import part_by_label, restarts
from palma_core.readers.table.table import Table
from palma_core.readers.table.topspin import is_fit_report, tables_in_report

_MOST_NOTES = 200  # lines that are searched for labels


def find_tables(file: Path) -> list[Table]:
    """In the order of the file. Lines on a sheet that holds no table describe all of them."""
    if is_fit_report(file):
        return tables_in_report(file)
    sheets = read_sheets(file)
    found = [list(_stacked(sheet)) for sheet in sheets]
    if not any(found):
        found = [_without_headings(sheet) for sheet in sheets]
    shared = [
        sheet.joint.join(line.cells)
        for sheet, tables in zip(sheets, found, strict=True)
        for line in (() if tables else sheet.lines[:_MOST_NOTES])
    ]
    named = sum(map(bool, found)) > 1
    return [
        replace(part, general=[*shared, *part.general])
        for sheet, tables in zip(sheets, found, strict=True)
        for table in tables
        for beside in _side_by_side(table.named(sheet.name * named))
        for part in part_by_label(beside)
    ]


def _is_data(line: TableLine) -> bool:
    cells = [cell for cell in line.cells[:64] if cell]
    return not is_comment(line) and sum(map(looks_numeric, cells)) >= max(2, 0.3 * len(cells))


def _header_at(sheet: Sheet, index: int) -> list[str] | None:
    """The headings, if that line names b or the gradient and has numbers under it."""
    cells = sheet.lines[index].cells
    if sheet.joint == " " and cells[0] == "#":
        cells = cells[1:]
    looked_at = cells if len(cells) < 200 else cells[:8] + cells[-2:]
    axes = [n for n, cell in enumerate(looked_at) if not looks_numeric(cell) and is_axis(cell)]
    if len(cells) < 2 or not axes:
        return None
    # A row of a sample that is called "B" has numbers where the headings of its table have none.
    within_rows = index and all(map(_is_data, sheet.lines[index - 1 : index + 1]))
    if within_rows and all(len(looked_at[n]) == 1 for n in axes):
        return None
    below = [line for line in sheet.lines[index + 1 : index + 9] if not is_comment(line)][:2]
    if below and not _is_data(below[0]) and any(map(is_axis, below[0].cells[:8])):
        return None  # a title, or a labelled line, above the true header
    return cells if any(map(_is_data, below)) else None


def _stacked(sheet: Sheet) -> Iterator[Table]:
    lines = sheet.lines
    tops = [n for n, line in enumerate(lines) if not _is_plain_row(line) and _header_at(sheet, n)]
    above, tables = lines[: tops[0]] if tops else [], list[Table]()
    for top, end in pairwise([*tops, len(lines)]):
        headings, rest = _header_at(sheet, top) or [], lines[top + 1 : end]
        header = TableLine(lines[top].number, headings)
        if turned := _turned(sheet, above, header, rest):
            tables.append(turned[0])
            above = turned[1]
            continue
        if rest and _holds_units(rest[0], headings):
            headings = _with_units(headings, rest.pop(0).cells)
        runs, below = _runs(rest, len(headings))
        for between, body in runs:
            part = Table(headings, body, [*above, *between], sheet.joint)
            above = []
            if tables and _continues(tables[-1], part):
                tables[-1].body.extend(body)
                tables[-1].notes.extend(part.notes)
            else:
                tables.append(part)
        above += below
    if tables:
        tables[-1].notes.extend(above)
    for table in tables:
        yield replace(table, general=tables[0].texts if table is not tables[0] else [])


def _is_plain_row(line: TableLine) -> bool:
    """A quick way past the body of a long table."""
    return not re.search(r"[bgBG]|[mM]\W?[12²⁻)\]]", "".join(line.cells[:200]) + line.cells[-1])


def _holds_units(line: TableLine, headings: list[str]) -> bool:
    """Rather than a sample's name."""
    lacking = any(
        cell and (meaning := role_of(heading)) and not meaning.unit
        for heading, cell in zip(headings, line.cells, strict=False)
    )
    return lacking and not any(map(looks_numeric, line.cells))


def _with_units(headings: list[str], units: list[str]) -> list[str]:
    padded = units + [""] * len(headings)
    return [
        f"{heading} ({unit.strip('()[]')})" if unit and role_of(heading) else heading
        for heading, unit in zip(headings, padded, strict=False)
    ]


def _runs(
    lines: list[TableLine], width: int
) -> tuple[list[tuple[list[TableLine], list[TableLine]]], list[TableLine]]:
    """Each unbroken run of rows with the text ahead of it, and the text after the last. A line
    that may be a row with a fault in it counts as a row, so that the fault is reported."""
    runs: list[tuple[list[TableLine], list[TableLine]]] = []
    text: list[TableLine] = []
    previous = lines[0].number - 1 if lines else 0
    for line in lines:
        apart = bool(text and not is_comment(text[-1])) or line.number > previous + 1
        previous, first = line.number, next(filter(None, line.cells))
        faulty = looks_numeric(first) or re.fullmatch(r"(?i)#.*|nan|n/?a|null|none|-?inf", first)
        labelled = not faulty and not looks_like_clock(first)
        lone = not any(map(looks_numeric, line.cells))
        short = len(line.cells) < width and not _is_data(line)
        if is_comment(line) or (labelled and (lone or short or (apart and not _is_data(line)))):
            text.append(line)
        elif runs and not apart:
            runs[-1][1].append(line)
        else:
            runs.append((text, [line]))
            text = []
    return runs, text


def _continues(table: Table, part: Table) -> bool:
    """As after a blank line, a page break or a pause; and not as another sample does."""
    if table.headings != part.headings or table.turned:
        return False
    roles = [(role_of(heading) or ("",))[0] for heading in table.headings[:8]]
    if "time" in roles:
        return not restarts(table, part, roles.index("time"))
    axis = next((n for n, heading in enumerate(table.headings) if is_axis(heading)), 0)
    return not restarts(table, part, axis)


def _turned(
    sheet: Sheet, above: list[TableLine], header: TableLine, rest: list[TableLine]
) -> tuple[Table, list[TableLine]] | None:
    """The table, if it has a line for each peak; and the lines that are left under it."""
    width = len(header.cells)
    count = next((n for n, line in enumerate(rest) if not _is_data(line)), len(rest))
    verdict, doubt = lies_on_its_side(header, rest[:count])
    if not verdict:
        return None
    count = next(
        (n for n, line in enumerate(rest) if len(line.cells) < 3 and not is_comment(line)),
        len(rest),
    )
    ahead = [line for line in above if len(line.cells) == width]
    rows = [*ahead, header, *(line for line in rest[:count] if not is_comment(line))]
    width = max(len(row.cells) for row in rows)
    headings, *body = zip(
        *(row.cells + [""] * (width - len(row.cells)) for row in rows), strict=True
    )
    start = next((n for n, cell in enumerate(header.cells) if cell), 0)
    headings, *body = [headings, *body][start:]
    table = Table(
        list(headings),
        [TableLine(number, list(cells)) for number, cells in enumerate(body, start=start + 2)],
        [line for line in above if line not in ahead],
        sheet.joint,
        places=[row.number for row in rows],
        turned=True,
        flags=doubt,
    )
    return table, rest[count:]


def _without_headings(sheet: Sheet) -> list[Table]:
    """Numbers from the first line on. The reader works out which column is b."""
    lines = [line for line in sheet.lines if not is_comment(line)]
    numeric = lines and all(map(looks_numeric, filter(None, lines[0].cells)))
    if len(lines) < 3 or not numeric or not _is_data(lines[0]):
        return []
    return [Table([""] * len(lines[0].cells), lines, [], sheet.joint)]


def _side_by_side(table: Table) -> list[Table]:
    """A further column of b with a signal ahead of it begins another sample."""
    table = _without_margin(table)
    axes = [n for n, heading in enumerate(table.headings) if _is_axis_column(table, n, heading)]
    if len(axes) < 2:
        return [table]
    signals = [
        n
        for n, heading in enumerate(table.headings)
        if heading and n not in axes and (len(heading) == 1 or not role_of(heading))
        if logarithm_in(heading) or not _rise_together(table, axes[0], n)
    ]
    starts = axes[:1]
    starts += [n for before, n in pairwise(axes) if any(before < m < n for m in signals)]
    # Else it is the same sample's gradient, or its b in another unit.
    if len(starts) < 2 or (signals[-1] < starts[-1] and signals[0] > starts[0]):
        return [table]
    if signals[0] < starts[0]:
        cuts = [min(m for m in signals if m > start) for start in starts[:-1]]
    else:
        cuts = [max(m for m in signals if m < start) + 1 for start in starts[1:]]
    parts = [list(range(*limits)) for limits in pairwise([0, *cuts, len(table.headings)])]
    ahead = [n for n in parts[0] if n < min(starts[0], signals[0]) and table.headings[n]]
    tables = []
    for columns in parts:
        own = {table.headings[n] for n in columns}
        shared = [n for n in ahead if table.headings[n] not in own]
        tables.append(table.columns(columns, shared))
    return [replace(one, general=[*table.general, *tables[0].texts]) for one in tables]


def _is_axis_column(table: Table, index: int, heading: str) -> bool:
    """Peaks may be named a, b, c, … g. Those decay where the first axis rises."""
    if looks_numeric(heading) or not is_axis(heading):
        return False
    first = next(n for n, other in enumerate(table.headings) if is_axis(other))
    return index == first or len(heading) > 1 or _rise_together(table, first, index)


def _rise_together(table: Table, first: int, second: int) -> bool:
    one, other = table.rough(first), table.rough(second)
    both = np.isfinite(one * other)
    return bool(both.sum() > 2 and np.cov(one[both], np.abs(other[both]))[0, 1] > 0)


def _without_margin(table: Table) -> Table:
    """Labelled lines may stand to the right of the numbers, beyond an empty column."""
    lines = [TableLine(0, table.headings), *table.body[:_MOST_NOTES]]
    width = max(len(line.cells) for line in lines)

    def column(index: int) -> list[str]:
        return [line.cells[index] for line in lines if "".join(line.cells[index : index + 1])]

    start = next(n for n in range(width) if column(n))
    for index in range(start + 2, min(width, 64) - 1):
        beyond = [] if column(index) else column(index + 1)
        if beyond and not any(map(looks_numeric, beyond)):
            margin = [TableLine(line.number, line.cells[index + 1 :]) for line in lines]
            kept = table.columns(list(range(index)), [])
            return replace(kept, notes=[*table.notes, *(line for line in margin if line.cells)])
    return table
