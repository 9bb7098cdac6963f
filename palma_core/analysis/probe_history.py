"""What a probe's stored results say of it over time, and the calibration that they support."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np

from palma_core.results.attributes import Provenance
from palma_core.results.flags import Flag, FlagCode
from palma_core.results.instrument import ProbeSource
from palma_core.settings import Calibration

RECENT, FEWEST = 5, 3  # results
# Less is within what samples, tubes and fill heights do: a judgement.
_NOTABLE = {"c2": 0.005, "solvent": 0.03, "row_error": 0.01}
_SENTENCES = {
    "c2": "The gradient's non-uniformity c₂ has gone from {:.3f} to {:.3f}.",
    "solvent": "The solvent's D has gone from {:.2f} to {:.2f} times its known value.",
    "row_error": "The worst row's error has gone from {:.1%} to {:.1%}.",
}
_EXACTLY_KNOWN = ("water", "HDO")


@dataclass(frozen=True)
class Reading:
    """Of one result. NaN is what it does not show."""

    date: datetime
    name: str
    c2: float
    solvent: float  # its D with the nominal gradients, over that of the neat liquid
    solvent_name: str
    row_error: float
    flags: tuple[FlagCode, ...]

    @classmethod
    def of(cls, date: datetime, name: str, made: Provenance, flags: Sequence[Flag]) -> Self:
        found = made.instrument
        check = found.solvent if found else None
        scale = made.settings.calibration.gradient_scale
        return cls(
            date,
            name,
            found.probe.c2 if found and found.probe.source is ProbeSource.SELF else np.nan,
            check.D * scale**2 / check.literature if check else np.nan,
            check.name if check else "",
            max(found.row_errors, default=0.0) if found and made.kind != "series" else np.nan,
            tuple(flag.code for flag in flags),
        )

    @property
    def is_still(self) -> bool:
        """Convection bends a decay, and speeds it up."""
        return FlagCode.CONVECTION not in self.flags


def drifts(readings: Sequence[Reading]) -> list[str]:
    """A sentence for each quantity in which the latest of `readings`, oldest first, differ from
    those before."""
    sentences = []
    for key, notable in _NOTABLE.items():
        values = _known(readings, key)
        count = min(RECENT, len(values) // 2)
        if count < FEWEST:
            continue
        before, lately = np.array(values[:-count]), np.array(values[-count:])
        spread = 1.48 * np.median(
            np.abs([*before - np.median(before), *lately - np.median(lately)])
        )
        error = 1.25 * spread * np.sqrt(1 / len(before) + 1 / count)
        if abs(np.median(lately) - np.median(before)) > max(3 * error, notable):
            sentences.append(_SENTENCES[key].format(np.median(before), np.median(lately)))
    return sentences


def supported(readings: Sequence[Reading]) -> tuple[float | None, float | None]:
    """c₂ and the gradient's scale, from the latest results that show each. Only water's D is known
    well enough for the scale."""
    c2 = _known(readings, "c2")[-RECENT:]
    water = _known([one for one in readings if one.solvent_name in _EXACTLY_KNOWN], "solvent")[
        -RECENT:
    ]
    return (
        float(np.median(c2)) if len(c2) >= FEWEST else None,
        float(np.sqrt(np.median(water))) if len(water) >= FEWEST else None,
    )


def as_calibration(c2: float | None, scale: float | None, present: Calibration) -> Calibration:
    """What is None stays as in the `present` one."""
    series = present.nonuniformity if c2 is None else (1.0, -round(c2, 6))
    return Calibration(
        gradient_scale=round(scale or present.gradient_scale, 6), nonuniformity=series
    )


def _known(readings: Sequence[Reading], key: str) -> list[float]:
    return [value for one in readings if one.is_still and np.isfinite(value := getattr(one, key))]
