"""Tells several samples in one run of rows from one sample's repeats."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from palma_core.readers.table.cells import TableLine, looks_numeric
from palma_core.readers.table.header import is_axis, role_of
from palma_core.readers.table.table import Table

_FEWEST_ROWS = 3
_LABELS = ("sample", "big_delta", "delta", "temperature")


def restarts(before: Table, after: Table, column: int) -> bool:
    """Whether that column begins again in `after`, rather than going on."""
    recent = replace(before, body=before.body[-1024:])
    one, other = recent.cells(column), after.cells(column)
    if min(len(one), len(other)) < _FEWEST_ROWS:
        return False
    if sum(cell in set(one) for cell in other[:64]) > len(other[:64]) / 2:
        return True
    first, second = recent.rough(column), after.rough(column)
    in_order = all((np.diff(x) >= 0).all() or (np.diff(x) <= 0).all() for x in (first, second))
    return bool(in_order and max(first.min(), second.min()) < min(first.max(), second.max()))


def part_by_label(table: Table) -> list[Table]:
    """Each sample, Δ or temperature that a column names is a table of its own. With times, only a
    sample is."""
    roles = [(role_of(heading) or ("",))[0] for heading in table.headings[:16]]
    axis = next((n for n, heading in enumerate(table.headings) if is_axis(heading)), None)
    if axis is None:
        return [table]
    for column, role in enumerate(roles):
        if column == axis or ("time" in roles and role != "sample"):
            continue
        cells = table.cells(column)
        is_text = role != "remark" and all(cell and not looks_numeric(cell) for cell in cells[:64])
        if role not in _LABELS and not is_text:
            continue
        groups: dict[str, list[TableLine]] = defaultdict(list)
        label = ""
        for cell, line in zip(cells, table.body, strict=True):
            groups[label := cell or label].append(line)  # a merged cell is empty below its top
        parts = [
            replace(table, body=[_with(line, column, label) for line in body]).named(
                label if is_text else f"{table.headings[column]} {label}"
            )
            for label, body in groups.items()
        ]
        enough = min(map(len, groups.values())) >= _FEWEST_ROWS
        if len(parts) > 1 and enough:
            again = all(restarts(one, other, axis) for one, other in pairwise(parts))
            if role in ("sample", "big_delta") or again:
                return [smaller for part in parts for smaller in part_by_label(part)]
    return [table]


def _with(line: TableLine, column: int, label: str) -> TableLine:
    cells = line.cells + [""] * (column + 1 - len(line.cells))
    return TableLine(line.number, [*cells[:column], label, *cells[column + 1 :]])
