"""Brings gradients to T/m. A unit that is not stated is confirmed, flagged or refused."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from palma_core.arrays import Floats
from palma_core.errors import InputError
from palma_core.readers.b_values import Listed
from palma_core.readers.units import GAUSS_PER_CM, fraction_factor, unit_factor
from palma_core.results.flags import assumed, disagreement
from palma_core.settings import ReadSettings

_UNITS = "G/cm, T/m, mT/m, % or fraction"
_SAME = 0.01  # of the strongest gradient


@dataclass(frozen=True)
class Scale:
    """What the experiment's own files say of its gradients."""

    peak: float | None = None  # T/m at 100 %
    shape_factor: float | None = 1.0
    known: Floats | None = None  # T/m, of each row
    ramp: Floats | None = None  # fractions of `peak`, of each row


def alike(one: Floats, other: Floats) -> bool:
    """Whether two lists agree. A gradient's sign has no effect on b."""
    return len(one) == len(other) and bool(
        np.abs(np.abs(one) - np.abs(other)).max() <= _SAME * np.abs(other).max()
    )


def from_fractions(
    source: Path, fractions: Floats, origin: str, given: ReadSettings, scale: Scale
) -> Listed:
    peak, factor = _peak(given, scale), given.shape_factor or scale.shape_factor
    if not peak:
        raise InputError(
            source,
            f"{origin} is in per cent or fractions, and nothing says what 100 % is. Supply the "
            "probe's strongest gradient in G/cm with --max-gradient.",
        )
    if not factor:
        raise InputError(
            source,
            "has a gradient pulse of unknown shape. Supply its area over a rectangle's with "
            "--shape-factor: 0.9 for SMSQ10, and 0.637 for a half sine.",
        )
    if np.abs(fractions).max() > 1 + _SAME:
        raise InputError(
            source,
            f"{origin} runs up to {np.abs(fractions).max():.0%} of the strongest gradient. Give "
            f"its true unit with --gradient-unit: {_UNITS}.",
        )
    origin += f" × {peak / GAUSS_PER_CM:.4g} G/cm × shape factor {factor:.3g}"
    return Listed(fractions * peak * factor, origin).heeding("max_gradient", "shape_factor")


def in_tesla(
    source: Path, values: Floats, origin: str, stated: str, given: ReadSettings, scale: Scale
) -> Listed:
    """`stated` is the unit that stands with the `values`, if any."""
    unit, doubt = given.gradient_unit or stated, None
    if not unit:
        unit, doubt = _unstated(source, values, origin, given, scale)
    if relative := fraction_factor(unit):
        if relative < 1 and np.abs(values).max() <= 1:  # as a spreadsheet stores a cell of "5 %"
            relative = 1.0
            doubt = f"{origin} is in per cent, but stays below 1, and was read as fractions."
        listed = from_fractions(source, values * relative, origin, given, scale)
    elif factor := unit_factor("gradient", unit):
        listed = _within_reach(Listed(values * factor, origin), unit, _peak(given, scale))
    else:
        raise InputError(
            source,
            f"the unit {unit!r} of {origin} is unknown. Give it with --gradient-unit: {_UNITS}.",
        )
    if doubt:
        listed = listed.flagged(assumed(f"{doubt} Settle it with --gradient-unit: {_UNITS}."))
    if stated and _size(stated) not in (None, _size(unit)):
        message = f"{origin} is in {stated}, but was read in {unit}, as --gradient-unit says."
        listed = listed.flagged(disagreement(message))
    return listed.heeding("gradient_unit")


def _size(unit: str) -> tuple[float | None, float | None] | None:
    both = unit_factor("gradient", unit), fraction_factor(unit)
    return both if any(both) else None


def _peak(given: ReadSettings, scale: Scale) -> float | None:
    return given.max_gradient * GAUSS_PER_CM if given.max_gradient else scale.peak


def _unstated(
    source: Path, values: Floats, origin: str, given: ReadSettings, scale: Scale
) -> tuple[str, str | None]:
    """The unit that other evidence points to, and what doubt is left."""
    for unit, factor in (("G/cm", GAUSS_PER_CM), ("T/m", 1.0), ("mT/m", 1e-3)):
        if scale.known is not None and _resembles(values * factor, scale.known):
            return unit, None
    for unit, factor in (("%", 0.01), ("fraction", 1.0)):
        if scale.ramp is not None and alike(values * factor, scale.ramp):
            return unit, None
    top, peak = float(np.abs(values).max()), _peak(given, scale)
    # A strength at 100 % is of no use to a list in G/cm, so who gives one has a relative list.
    if given.max_gradient and top <= 100:
        unit = "fraction" if top <= 1 else "%"
        surely = top <= 1 or top > 1.02 * given.max_gradient
        return unit, None if surely else f"{origin} states no unit, and was read as per cent."
    if top <= 1.5 or (peak and top * GAUSS_PER_CM > 1.1 * peak):
        raise InputError(
            source,
            f"{origin} states no unit, and G/cm is implausible for values up to {top:g}. Say with "
            f"--gradient-unit whether it is in T/m, mT/m, per cent (%) or fractions.",
        )
    return "G/cm", f"{origin} states no unit, and was read as G/cm rather than as per cent or mT/m."


def _resembles(values: Floats, known: Floats) -> bool:
    """The run's own list may be cut off, or in another order, and still show the unit."""
    shared = min(len(values), len(known))
    ends = (np.sort(np.abs(either))[[0, -1]] for either in (values, known))
    return (shared > 2 and alike(values[:shared], known[:shared])) or alike(*ends)


def _within_reach(listed: Listed, unit: str, peak: float | None) -> Listed:
    if not peak or (top := np.abs(listed.values).max()) <= 1.1 * peak:
        return listed
    message = (
        f"{listed.origin}, read in the unit {unit}, runs up to {top / GAUSS_PER_CM:.4g} G/cm, but "
        f"the probe gives {peak / GAUSS_PER_CM:.4g} at most. Check its unit, and the calibration."
    )
    return listed.flagged(disagreement(message))
