"""What part of a result a figure shows, and at which size."""

from dataclasses import dataclass

from palma_core.errors import InputError
from palma_core.export.units import D_UNITS, Unit
from palma_core.settings import Range
from palma_core.text import parse_number

COLUMN_WIDTHS = {"single": 85.0, "double": 175.0}  # mm, as most journals have them
_MM_PER_INCH = 25.4


@dataclass(frozen=True)
class Framing:
    unit: Unit = D_UNITS[0]
    ppm: Range | None = None
    diffusion: Range | None = None  # m²/s
    floor: float | None = None  # the lowest contour, as a fraction of the highest peak in view
    labels: bool = False  # of the regions
    width: float | None = None  # mm. A figure for a journal has no title, and smaller type.

    @property
    def narrow(self) -> bool:
        return self.width is not None and self.width < 130

    @property
    def type_size(self) -> float:
        return 9 if self.width is None else 7 if self.narrow else 8

    def size(self, usual_inches: float, aspect: float) -> tuple[float, float]:
        inches = self.width / _MM_PER_INCH if self.width else usual_inches
        return inches, inches * aspect


USUAL = Framing()


def parse_width(text: str) -> float:
    word = text.strip().lower()
    width = COLUMN_WIDTHS.get(word) or parse_number(word.removesuffix("mm"), decimal_comma=True)
    if width is None or not 50 <= width <= 500:
        raise InputError(f"The width {text!r}", "is unknown. Give single, double, or 50 to 500 mm.")
    return width
