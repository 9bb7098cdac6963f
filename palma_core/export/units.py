"""The units in which D can be shown."""

from typing import NamedTuple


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
