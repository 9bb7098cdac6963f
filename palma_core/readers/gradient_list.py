"""A list of gradient strengths, as the spectrometer writes it or as a person types it."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from palma_core.arrays import Floats
from palma_core.errors import InputError
from palma_core.readers.b_values import Listed
from palma_core.readers.gradient_scale import Scale, in_tesla
from palma_core.readers.units import folded, fraction_factor, unit_factor
from palma_core.settings import ReadSettings
from palma_core.text import parse_number, read_text

_LARGEST_GRADIENT = 1e5  # G/cm; some diff programs write b into difflist instead
_HEADING = r"g|gz|gpz\d*|grad\w*(?:[ _]\w+)?|b(?:[ _-]?values?)?|units?"


def read_own_list(file: Path, usual_unit: str, scale: Scale, given: ReadSettings) -> Listed:
    """One that the spectrometer wrote, so that the vendor's format gives its unit."""
    values, unit = _parse(file)
    general = given.model_copy(update={"gradient_unit": None, "b_unit": None})
    if not unit and values.max() <= _LARGEST_GRADIENT:
        return Listed(values * (unit_factor("gradient", usual_unit) or 0), file.name)
    listed = _converted(file, values, unit, scale, general)
    return replace(listed, heeded=listed.heeded - {"gradient_unit", "b_unit"})


def read_given_list(file: Path, scale: Scale, given: ReadSettings) -> Listed:
    if ramp := read_ramp(file):
        values, unit = np.array(ramp), "fraction"
    else:
        values, unit = _parse(file)
    return _converted(file, values, unit, scale, given).heeding("gradients")


def read_ramp(file: Path) -> list[float]:
    """The points of a Bruker shape file, such as Difframp. Empty if it is no such file."""
    text = read_text(file)
    if "##XYDATA" not in text:
        return []
    body = re.search(r"##XYDATA=.*\n([^#]*)##END", re.sub(r"\$\$.*", "", text))
    points = [parse_number(word) for word in body[1].split()] if body else []
    if not points or None in points:
        raise InputError(file, "is cut off or damaged. Copy it from the spectrometer again.")
    return [point for point in points if point is not None]


def _converted(file: Path, values: Floats, unit: str, scale: Scale, given: ReadSettings) -> Listed:
    if not unit and not given.gradient_unit and (given.b_unit or values.max() > _LARGEST_GRADIENT):
        if not (factor := unit_factor("b", given.b_unit or "s/m2")):
            raise InputError(file, f"the unit {given.b_unit!r} of b is unknown. Try s/m2 or s/mm2.")
        return Listed(values * factor, file.name, are_b=True).heeding("b_unit")
    if factor := unit_factor("b", unit):
        return Listed(values * factor, file.name, are_b=True)
    return in_tesla(file, values, file.name, unit, given, scale)


def _parse(file: Path) -> tuple[Floats, str]:
    """The numbers, and the unit that a heading or the numbers themselves carry."""
    rows: list[list[float]] = []
    units = []
    for number, line in enumerate(read_text(file).split("\n"), start=1):
        content = re.sub(r"[\"']", " ", line.partition("#")[0]).strip(",; \t\xa0\u200b")
        if not content or (not rows and not _is_numbers(content)):
            units += [] if rows else _heading_unit(line)
            continue
        cells, unit = _cells(content)
        numbers = [parse_number(cell, decimal_comma=True) for cell in cells]
        if None in numbers or not cells:
            raise InputError(
                file,
                f"line {number}, {line.strip()[:40]!r}, is not one number. "
                "Write one gradient on each line, under a heading such as 'G (G/cm)'.",
            )
        rows.append([value for value in numbers if value is not None])
        units += [unit] * bool(unit)
    kinds = {(unit_factor("gradient", u), unit_factor("b", u), fraction_factor(u)) for u in units}
    if len(kinds) > 1:
        named = " and ".join(sorted(set(units))[:3])
        raise InputError(file, f"names the units {named}. Leave only the one that it is in.")
    return _single_column(file, rows), units[0] if units else ""


def _single_column(file: Path, rows: list[list[float]]) -> Floats:
    """One number on each line, perhaps after the row's number; or all on one line."""
    widths = {len(row) for row in rows}
    numbered = widths == {2} and len(rows) > 1 and (np.diff(np.array(rows)[:, 0]) == 1).all()
    if len(rows) == 1:
        return np.array(rows[0])
    if widths == {1} or numbered:
        return np.array(rows)[:, -1]
    cause = "has several numbers on some lines" if rows else "holds no numbers"
    raise InputError(
        file, f"{cause}. Write one gradient on each line, under a heading such as 'G (G/cm)'."
    )


def _is_numbers(content: str) -> bool:
    """Rather than a title such as '16 steps'."""
    return bool(re.match(r"[-+−.,]?\d", content)) and not re.search(
        r"[^\W\d]{3}", "".join(_cells(content)[0])
    )


def _cells(line: str) -> tuple[list[str], str]:
    """The numbers of a line, and their unit. One comma between digits is a decimal comma."""
    unit = ""
    if (found := re.search(r"(?![eE][+-]?\d)[^\d\s.,;+−-][^,;]*$", line)) and _is_unit(found[0]):
        unit = found[0].strip()
        line = line.replace(unit, " ").strip()
    decimal = "." not in line and (line.count(",") == 1 or re.search(r"[;\s]", line))
    return [c for c in re.split(r"[;\s]+|,\s" if decimal else r"[,;\s]+", line) if c], unit


def _is_unit(text: str) -> bool:
    return bool(unit_factor("gradient", text) or unit_factor("b", text) or fraction_factor(text))


def _heading_unit(line: str) -> list[str]:
    """What a line above the numbers says that they are in. A remark that quotes a quantity, as in
    'probe constant 5.35 G/mm' or 'from 5 to 95 %', says nothing of that."""
    text = folded(re.sub(r"[\"']", "", line)).strip("#;,* \t")
    heading = re.fullmatch(rf"(?:.*[,;\t]\s*)?(?:{_HEADING})\s*[(\[](.+)[)\]]", text)
    heading = heading or re.fullmatch(r"units?\s*[=:,;\t]\s*(.+)", text)
    if heading:  # also one that is unknown, which is then refused
        return [heading[1]]
    phrases = re.findall(r"(?=(?:^|[(\[/,;:_\t]|\bin\s|^[a-z]+\s)\s*([^()\[\],;:\t]+))", text)
    return [phrase.strip() for phrase in phrases if _is_unit(phrase) and phrase[0] != "1"][:1]
