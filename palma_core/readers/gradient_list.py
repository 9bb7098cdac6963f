"""A list of gradient strengths, as the spectrometer writes it or as a person types it."""

import re
from pathlib import Path

import numpy as np

from palma_core.arrays import Floats
from palma_core.errors import InputError
from palma_core.text import parse_number, read_text

GAUSS_PER_CM = 0.01  # in T/m
GRADIENT_UNITS = {
    "g/cm": GAUSS_PER_CM,
    "gauss/cm": GAUSS_PER_CM,
    "g/mm": 0.1,
    "mt/m": 1e-3,
    "t/m": 1.0,
}
_UNIT = re.compile(rf"(?<![a-z])({'|'.join(GRADIENT_UNITS)})(?![a-z])|%", re.IGNORECASE)
_LARGEST_GRADIENT = 1e5  # G/cm; some diff programs write b into difflist instead


def read_gradient_list(file: Path, usual_unit: str = "g/cm") -> tuple[Floats, bool]:
    """The values in SI units, and whether they are b-values rather than gradients.

    Gradients are in `usual_unit` unless the file names another unit. Text may stand above the list.
    """
    values: list[float] = []
    units = set()
    for number, line in enumerate(read_text(file).split("\n"), start=1):
        units |= {found.group().lower() for found in _UNIT.finditer(line)}
        cells = _cells(_UNIT.sub("", line.partition("#")[0]))
        numbers = [parse_number(cell, decimal_comma=True) for cell in cells]
        known = [value for value in numbers if value is not None]
        if not cells or (not values and not re.match(r"[-+.,]?\d", cells[0])):
            continue
        if len(known) < len(cells) or (values and len(cells) > 1):
            raise InputError(
                file,
                f"line {number}, {line.strip()[:40]!r}, is not one number. "
                "Write one gradient on each line, in G/cm.",
            )
        values += known
    if not values:
        raise InputError(file, "holds no numbers. Write one gradient on each line, in G/cm.")
    if "%" in units or len({GRADIENT_UNITS[unit] for unit in units}) > 1:
        raise InputError(file, f"is in {' and '.join(sorted(units))}. Write the gradients in G/cm.")
    if not units and max(values) > _LARGEST_GRADIENT:
        return np.array(values), True
    return np.array(values) * GRADIENT_UNITS[units.pop() if units else usual_unit], False


def _cells(line: str) -> list[str]:
    """One comma between digits is a decimal comma; any other comma separates."""
    line = line.replace('"', " ").replace("'", " ").strip().strip(",;")
    decimal = "." not in line and (line.count(",") == 1 or re.search(r"[;\s]", line))
    return [cell for cell in re.split(r"[;\s]+|,\s" if decimal else r"[,;\s]+", line) if cell]
