"""The units in which D can be shown."""

import re
import unicodedata
from typing import NamedTuple

from palma_core.errors import InputError


class Unit(NamedTuple):
    label: str
    size: float  # in m²/s


D_UNITS = (
    Unit("10⁻¹⁰ m²/s", 1e-10),
    Unit("µm²/s", 1e-12),
    Unit("10⁻⁹ m²/s", 1e-9),
    Unit("m²/s", 1.0),
    Unit("cm²/s", 1e-4),
)


def unit_called(text: str) -> Unit:
    """As shown, or as it is typed: '1e-10 m2/s', 'um2/s'."""

    def typed(label: str) -> str:
        plain = unicodedata.normalize("NFKC", label.replace("10⁻", "1e-")).lower()
        return re.sub(r"[\s^*]", "", plain).replace("μ", "u")

    names = {typed(unit.label): unit for unit in D_UNITS}
    if found := names.get(typed(text)) or names.get(typed(text) + "m2/s"):
        return found
    raise InputError(f"The unit {text!r}", f"is unknown. Choose from: {', '.join(names)}.")
