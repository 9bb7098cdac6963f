"""A table file as rows of cells, however it was saved."""

import csv
import re
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from palma_core.errors import InputError
from palma_core.limits import MAX_POINTS, MAX_ROWS, MAX_TABLE_BYTES, checked_size
from palma_core.text import parse_number, read_text

_MOST_CELLS = 20_000_000
_GROUPING = re.compile(r"(?<=\d)[ '\u00a0\u202f’](?=\d{3}(?!\d))")


class TableLine(NamedTuple):
    number: int  # as an editor counts
    cells: list[str]


def read_lines(file: Path) -> list[TableLine]:
    """The lines that are not blank, without trailing empty cells."""
    rows = _sheet_rows(file) if file.suffix.lower() == ".xlsx" else _text_rows(file)
    lines = []
    for number, row in enumerate(rows, start=1):
        cells = [cell.strip().strip("\u200b") for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            lines.append(TableLine(number, cells))
    return lines


def looks_numeric(cell: str) -> bool:
    return bool(
        re.fullmatch(r"[-+−]?[.,]?\d[\d.,' \u00a0\u202f’]*([eE][-+−]?\d+)?", cell)
    ) and not re.search(r"[.,]\d* ", cell)


def number_reader(file: Path, cells: list[str]) -> Callable[[str], float | None]:
    """Tells a decimal comma from a thousands separator by the table as a whole."""
    marked = [_GROUPING.sub("", cell) for cell in cells if "," in cell]
    grouped = re.compile(r"[-+−]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
    comma = not all(map(grouped.fullmatch, marked))
    if marked and not comma and not any("." in cell or cell.count(",") > 1 for cell in cells):
        raise InputError(
            file,
            f"{marked[0]!r} may have a decimal comma or a thousands separator. "
            "Save the table with decimal points and no separators.",
        )
    pattern = re.compile(r"[-+−]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?")

    def read(cell: str) -> float | None:
        cell = _GROUPING.sub("", cell)
        if not comma:
            return parse_number(cell.replace(",", ""))
        if "." in cell and not pattern.fullmatch(cell):
            return None  # decimal points and commas in one table
        return parse_number(cell.replace(".", ""), decimal_comma=True)

    return read


def _text_rows(file: Path) -> list[list[str]]:
    lines = read_text(file, MAX_TABLE_BYTES).replace("\0", "\ufffd").split("\n")
    _check_size(file, len(lines), sum(line.count(mark) for line in lines for mark in ",;\t "))
    filled = [line for line in lines if line.strip(' \t,;"')]
    sample = filled[-8:] + filled[len(filled) // 2 :][:8]

    def score(delimiter: str) -> int:
        rows = (
            [cell.strip() for cell in _split(line, delimiter) if cell.strip()] for line in sample
        )
        return sum(len(cells) > 1 and all(map(looks_numeric, cells)) for cells in rows)

    delimiter = max(("\t", ";", "|", ",", " "), key=score)
    return [_split(line, delimiter) for line in lines]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit, with or without brackets, stays with the name before it
        unit = r"\s*[(\[][^)\]]*[)\]]|\s+ppm\b|\s+/?\s*m?[sgt]/[a-zµ]+\^?[2²]?(?!\S)"
        return [
            cell.strip('"')
            for cell in re.findall(rf'(?i)"[^"]*"|[^\s(\[]+(?:{unit})?', line.lstrip("# "))
        ]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _sheet_rows(file: Path) -> list[list[str]]:
    """Of the first sheet that holds numbers. openpyxl parses its XML through defusedxml."""
    import openpyxl

    checked_size(file, MAX_TABLE_BYTES)
    with file.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        try:
            if (
                sum(entry.file_size for entry in zipfile.ZipFile(stream).infolist())
                > MAX_TABLE_BYTES
            ):
                raise InputError(
                    file, "is too large once unpacked. Save it as CSV, with fewer columns."
                )
            rows: list[list[str]] = []
            for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs write wrong ones
                rows, count = [], 0
                for row in sheet.iter_rows(values_only=True):
                    rows.append(["" if cell is None else str(cell) for cell in row])
                    count += len(row)
                    _check_size(file, len(rows), count)
                if sum(any(map(looks_numeric, row)) for row in rows) >= 3:
                    break
        except (InputError, MemoryError):
            raise
        except Exception:  # a damaged workbook can fail anywhere inside openpyxl, in any way
            raise InputError(
                file, "is damaged, or not a workbook. Save it again, or as CSV."
            ) from None
    return rows


def _check_size(file: Path, rows: int, cells: int) -> None:
    if rows > 2 * MAX_ROWS or cells > _MOST_CELLS:
        raise InputError(
            file,
            f"is above the limits for a table: {MAX_ROWS} rows, {MAX_POINTS} columns and "
            f"{_MOST_CELLS} cells. Keep only the columns that hold signal.",
        )
