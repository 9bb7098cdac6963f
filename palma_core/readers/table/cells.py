"""A table file as rows of cells, however it was saved."""

import csv
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from palma_core.errors import InputError, NotDiffusionError
from palma_core.limits import MAX_POINTS, MAX_ROWS, MAX_TABLE_BYTES, checked_size
from palma_core.text import is_binary, parse_number, read_text

_MOST_CELLS = 20_000_000
_GROUPING = re.compile(r"(?<=\d)[ '\u00a0\u202f’](?=\d{3}(?!\d))")
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,' \u00a0\u202f’]*([eE][-+−]?\d+)?( ?%)?")
_SPREADSHEET_ERROR = re.compile(r"#(#+|N/[AD]|NV|[^\W\d_]+(/0)?[!?])$")


class TableLine(NamedTuple):
    number: int  # as an editor counts
    cells: list[str]


class Sheet(NamedTuple):
    name: str  # empty for a text file
    lines: list[TableLine]  # those that are not blank, without trailing empty cells
    joint: str  # puts the cells of a line together again


def read_sheets(file: Path) -> list[Sheet]:
    if file.suffix.lower() == ".xlsx":
        return _workbook(file)
    if is_binary(file):
        raise NotDiffusionError(file, "is not text. Save a table of decays as CSV or xlsx.")
    return [_text(file)]


def is_comment(line: TableLine) -> bool:
    """An error such as #N/A is no comment, but a row that lacks its value."""
    return line.cells[0][:1] == "#" and not _SPREADSHEET_ERROR.match(line.cells[0])


def _lines(rows: Iterable[Iterable[str]]) -> list[TableLine]:
    lines = []
    for number, row in enumerate(rows, start=1):
        cells = [cell.strip().strip("\u200b") for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            lines.append(TableLine(number, cells))
    return lines


def looks_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell)) and not (
        " " in cell and re.search(r"[.,]\d* (?!%)", cell)
    )


def number_reader(file: Path, cells: list[str]) -> Callable[[str], float | None]:
    """Tells a decimal comma from a thousands separator by the table as a whole."""
    marked = [_GROUPING.sub("", cell).rstrip(" %") for cell in cells if "," in cell]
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
        cell = _GROUPING.sub("", cell).removesuffix("%").rstrip()
        if not comma:
            return parse_number(cell.replace(",", ""))
        if "." in cell and not pattern.fullmatch(cell):
            return None  # decimal points and commas in one table
        return parse_number(cell.replace(".", ""), decimal_comma=True)

    return read


def _text(file: Path) -> Sheet:
    lines = read_text(file, MAX_TABLE_BYTES).replace("\0", "\ufffd").split("\n")
    filled = [line for line in lines if line.strip(' \t,;"') and line[0] != "#"]
    sample = filled[-8:] + filled[:: len(filled) // 24 + 1]

    def score(delimiter: str) -> tuple[int, int]:
        """Lines of numbers, perhaps with a label or a time among them; and of nothing else."""
        rows = [
            [cell.strip() for cell in _split(line, delimiter) if cell.strip()] for line in sample
        ]
        counts = [(sum(map(looks_numeric, cells)), cells) for cells in rows]
        fitting = [(n, cells) for n, cells in counts if n > 1 and not _is_torn(cells, delimiter)]
        return len(fitting), sum(n == len(cells) for n, cells in fitting)

    delimiter = max(("\t", ";", "|", ",", " "), key=score)
    if score(delimiter)[0]:  # anything else is no table, however long it is
        _check_size(file, len(lines), sum(line.count(delimiter) for line in lines))
    elif len(lines) > MAX_ROWS:
        lines = []
    return Sheet("", _lines(_split(line, delimiter) for line in lines), delimiter)


def _is_torn(cells: list[str], delimiter: str) -> bool:
    """Whether a stronger separator is left in the cells, as when decimal commas were split at."""
    stronger = r"\d *[;\t|] *[-\d]" + r"|\d +\d+$" * (delimiter == ",")
    return delimiter in ", " and any(re.search(stronger, cell) for cell in cells)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit, with or without brackets, stays with the name before it
        unit = r"\s*[(\[][^)\]]*[)\]]|\s+(?:ppm|[ap]m)\b|\s+/?\s*m?[sgt]/[a-zµ]+\^?[2²]?(?!\S)"
        cells = re.findall(rf'(?i)"[^"]*"|[(\[][^)\]]*[)\]]|[^\s(\[]+(?:{unit})?', line)
        return [cell.strip('"') for cell in cells]
    if '"' not in line and "(" not in line:
        return line.split(delimiter)
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    # A heading such as Integral(7.30,7.20) may have been written without quotes.
    joined: list[str] = []
    for cell in cells:
        if joined and joined[-1].count("(") > joined[-1].count(")") and ")" in cell:
            cell = joined.pop() + delimiter + cell
        joined.append(cell)
    return joined


def _workbook(file: Path) -> list[Sheet]:
    """openpyxl parses its XML through defusedxml."""
    import openpyxl

    checked_size(file, MAX_TABLE_BYTES)
    sheets, count = [], 0
    with file.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        try:
            unpacked = sum(entry.file_size for entry in zipfile.ZipFile(stream).infolist())
            if unpacked > MAX_TABLE_BYTES:
                raise InputError(
                    file, "is too large once unpacked. Save it as CSV, with fewer columns."
                )
            for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs write wrong ones
                rows = []
                for row in sheet.iter_rows(values_only=True):
                    rows.append(list(map(_cell_text, row)))
                    count += len(row)
                    _check_size(file, len(rows), count)
                sheets.append(Sheet(sheet.title, _lines(rows), "\t"))
        except (InputError, MemoryError):
            raise
        except Exception:  # a damaged workbook can fail anywhere inside openpyxl, in any way
            raise InputError(
                file, "is damaged, or not a workbook. Save it again, or as CSV."
            ) from None
    return sheets


def _cell_text(cell: object) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if cell is None else str(cell)


def _check_size(file: Path, rows: int, cells: int) -> None:
    if rows > 2 * MAX_ROWS or cells > _MOST_CELLS:
        raise InputError(
            file,
            f"is above the limits for a table: {MAX_ROWS} rows, {MAX_POINTS} columns and "
            f"{_MOST_CELLS} cells. Keep only the columns that hold signal.",
        )
