"""Numbers as people read them: with units, and no more digits than their intervals warrant."""

import math
from collections.abc import Sequence

from palma_core.export.units import D_UNITS, Unit
from palma_core.results.estimate import Estimate
from palma_core.results.rates import Rate, RateStatus
from palma_core.results.regions import (
    UNRELIABLE_ABOVE_2,
    AnyRegion,
    Component,
    Region,
    SeriesRegion,
)

NOTHING, UNDETERMINED = "–", "undetermined"
_VAGUE = 10.0
_MASSES = ("Mn", "Mw", "M")


QUANTITIES = {
    "log10_D": "Mean log₁₀ D",
    "sigma_log10": "Width σ of log₁₀ D",
    "dispersity": "Dispersity Đ",
    "Mn": "Mn (g/mol)",
    "Mw": "Mw (g/mol)",
    "M": "M (g/mol)",
    "intensity": "Intensity",
}


def with_interval(estimate: Estimate[float], unit: float = 1.0) -> str:
    """'6.20 (6.11–6.29)', rounded to the first two digits of the interval's width. Where that runs
    down to nothing or up to ten times the value, only the other limit means anything."""
    if not estimate.known:
        return NOTHING
    value, low, high = (number / unit for number in estimate.parts)
    if math.isnan(low) or math.isnan(high):
        return _rounded([value], abs(value) / 10)
    no_floor, no_ceiling = 0 <= low <= value / _VAGUE, low >= 0 and high > _VAGUE * value > 0
    if (no_floor and no_ceiling) or (math.isinf(high) and not low > 0):
        return UNDETERMINED
    if no_floor or no_ceiling:
        return _limit("<", high) if no_floor else _limit(">", low)
    return _rounded([value, low, high], min(high - low, abs(value), 3 * abs(low) or math.inf))


def _limit(relation: str, limit: float) -> str:
    return f"{relation} {_rounded([limit], limit / 1.5)}"


def _rounded(numbers: list[float], reach: float) -> str:
    size = abs(numbers[0]) or max(map(abs, numbers)) or 1.0
    power = math.floor(math.log10(size)) if not 1e-3 <= size < 1e7 else 0
    decimals = 1 - math.floor(math.log10(max(reach, 1e-4 * size) / 10**power) + 0.5)
    decimals = (
        decimals
        if len(numbers) > 1
        else max(decimals, 1 - math.floor(math.log10(size / 10**power)))
    )
    suffix = f"e{power}" if power else ""
    first, *limits = (
        f"{round(n / 10**power, decimals):.{max(decimals, 0)}f}".replace("-", "−") + suffix
        for n in numbers
    )
    joint = " to " if min(numbers) < 0 else "–"
    return first + (f" ({joint.join(limits)})" if limits else "")


def _dispersity(estimate: Estimate[float], sharp: bool = False) -> str:
    """It cannot be below 1, so a lower limit of 1 says nothing."""
    if estimate.known and estimate.low < 1.005 and (sharp or estimate.high > 2 * estimate.value):
        return (
            f"< {math.ceil(100 * estimate.high) / 100:.{2 if estimate.high < 1.5 else 1}f}"
            if estimate.high < _VAGUE
            else UNDETERMINED
        )
    return with_interval(estimate)


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return NOTHING
    label, size = time_unit(seconds)
    return f"{seconds / size:.3g} {label}"


def time_unit(seconds: float) -> tuple[str, float]:
    return ("h", 3600.0) if seconds > 7200 else ("min", 60.0) if seconds > 120 else ("s", 1.0)


def region_rows(regions: Sequence[AnyRegion], unit: Unit = D_UNITS[0]) -> list[dict[str, str]]:
    """A line for each region of an experiment and for each of its parts, or for each rate of a
    series. A column that says nothing is left out."""
    rows = []
    for region in regions:
        if isinstance(region, SeriesRegion):
            rows += [_rate_row(region.name, *item) for item in region.rates.items()]
        else:
            rows += _region_rows(region, unit)
    labels = dict.fromkeys(label for row in rows for label in row)
    labels = {label: None for label in labels if any(row.get(label) for row in rows)}
    return [{label: row.get(label, "") for label in labels} for row in rows]


def _region_rows(region: Region, unit: Unit) -> list[dict[str, str]]:
    parts, diffusion = region.components or [], f"D ({unit.label})"
    own = {
        "Region": region.name,
        "ppm": _ppm_range(*region.ppm),
        diffusion: with_interval(region.D, unit.size),
    }
    by_ends = region.end_group_dispersity
    last = {"Đ by end group": with_interval(by_ends)} if by_ends and by_ends.known else {}
    if len(parts) < 2:
        return [own | _size(parts[0] if parts else region) | last]
    lines = [
        {
            "Region": f"· {part.kind}",
            "ppm": _share(part.share),
            diffusion: with_interval(part.D, unit.size),
            **_size(part),
        }
        for part in parts
    ]
    return [
        own
        | dict.fromkeys(_size(parts[0]), "")
        | {"Dispersity": f"{len(parts)} components"}
        | last,
        *lines,
    ]


def _size(part: Region | Component) -> dict[str, str]:
    sharp = isinstance(part, Component) and part.kind == "sharp"
    numbers = part.estimates()
    masses = {QUANTITIES[name]: with_interval(numbers[name]) for name in _MASSES if name in numbers}
    if isinstance(part, Component) and part.small_molecule:
        dispersity = "small molecule"
    elif sharp and part.dispersity.high == 1:
        dispersity = "one species"
    else:
        dispersity = _dispersity(part.dispersity, sharp)
    width = "" if sharp or not part.sigma_log10.known else with_interval(part.sigma_log10)
    return {"Dispersity": dispersity, "Width σ": width, **masses, "Shape": part.shape}


def _share(share: Estimate[float]) -> str:
    reach = max(50 * (share.high - share.low), 0.1)
    if reach > 100 * share.value:
        return f"< {math.ceil(100 * share.high)} %"
    decimals = int(reach < 1)
    return f"{100 * share.value:.{decimals}f} ± {reach:.{decimals}f} %"


def _ppm_range(low: float, high: float) -> str:
    decimals, joint = 2 if high - low > 0.03 else 3, "–" if low >= 0 else " to "
    return f"{low:.{decimals}f}{joint}{high:.{decimals}f}" if high - low > 0.002 else f"{low:.4f}"


def dispersity_notes(regions: Sequence[AnyRegion]) -> list[str]:
    """What the flags do not say already."""
    notes = []
    for region in (region for region in regions if isinstance(region, Region)):
        if region.components is None and region.dispersity_warning:  # from before there were any
            notes.append(region.dispersity_warning)
        elif any(
            part.kind == "broad" and part.dispersity.value > 2 for part in region.components or ()
        ):
            notes.append(UNRELIABLE_ABOVE_2)
    return list(dict.fromkeys(notes))


def _rate_row(region: str, quantity: str, rate: Rate) -> dict[str, str]:
    fitted = rate.status is RateStatus.FITTED
    if rate.status is RateStatus.ONLY_A_LIMIT:  # the other end is only where the search stopped
        text = _limit(">", rate.k.low) if rate.k.low > 0 else with_interval(rate.k)
    else:
        text = with_interval(rate.k) if fitted else rate.status.value
    r_squared = f"{rate.r_squared:.4f}" if rate.r_squared >= 0 else "< 0"
    return {
        "Region": region,
        "Quantity": QUANTITIES[quantity],
        "k (1/s)": text,
        "Half-life": duration(rate.half_life) if "(" in text else NOTHING,
        "R²": r_squared if math.isfinite(rate.r_squared) else NOTHING,
    }
