"""One table of a file, still as text."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from palma_core.arrays import Floats
from palma_core.readers.table.cells import TableLine
from palma_core.results.flags import Flag
from palma_core.text import parse_number


@dataclass(frozen=True)
class Table:
    headings: list[str]
    body: list[TableLine]
    notes: list[TableLine]  # its title and labelled lines
    joint: str  # that stood between the cells
    general: list[str] = field(default_factory=list)  # lines elsewhere that may describe it too
    name: str = ""  # that tells it from the file's other tables
    places: list[int] | None = None  # each column's number in the file
    turned: bool = False  # the file has its rows as columns
    flags: list[Flag] = field(default_factory=list)

    @property
    def texts(self) -> list[str]:
        lines = (self.joint.join(filter(None, line.cells)) for line in self.notes)
        return [text for text in lines if text and not text.lower().startswith("sep=")]

    def named(self, name: str) -> Self:
        return replace(self, name=", ".join(filter(None, (self.name, name))))

    def cells(self, column: int) -> list[str]:
        return [line.cells[column] if column < len(line.cells) else "" for line in self.body]

    def rough(self, column: int) -> Floats:
        """Its numbers, well enough to judge the layout by. NaN where there is none."""
        return rough_numbers(self.cells(column))

    def place(self, row: int, column: int) -> str:
        along, across = self.body[row].number, self.places[column] if self.places else column + 1
        return "line {}, column {}".format(*((across, along) if self.turned else (along, across)))

    def columns(self, own: list[int], shared: list[int]) -> Self:
        """With these columns alone, and without the rows in which its `own` are empty."""

        def part(line: TableLine, chosen: list[int]) -> TableLine:
            padded = line.cells + [""] * (own[-1] + 1 - len(line.cells))
            return TableLine(line.number, [padded[n] for n in chosen])

        kept = [*shared, *own]
        return replace(
            self,
            headings=part(TableLine(0, self.headings), kept).cells,
            body=[part(line, kept) for line in self.body if any(part(line, own).cells)],
            notes=self.notes if self.turned else [part(line, own) for line in self.notes],
            places=[self.places[n] if self.places else n + 1 for n in kept],
        )


def rough_numbers(cells: list[str]) -> Floats:
    plain = (cell.replace(",", "" if "." in cell else ".").rstrip(" %") for cell in cells)
    return np.array([parse_number(cell) for cell in plain], dtype=float)
