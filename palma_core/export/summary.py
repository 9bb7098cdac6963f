"""Numbers as people read them: with units, and no more digits than their intervals warrant."""

import math
from collections.abc import Sequence

from palma_core.export.units import D_UNITS, Unit
from palma_core.results.estimate import Estimate
from palma_core.results.rates import Rate, RateStatus
from palma_core.results.regions import AnyRegion, Region, SeriesRegion

NOTHING = "–"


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
    """'6.20 (6.11–6.29)', rounded to the first two digits of the interval's width."""
    if not estimate.known:
        return NOTHING
    interval = math.isfinite(estimate.low) and math.isfinite(estimate.high)
    numbers = [number / unit for number in estimate.parts[: 3 if interval else 1]]
    size = abs(numbers[0]) or max(map(abs, numbers)) or 1.0
    if interval and numbers[2] > 1000 * size:
        return "undetermined"
    reach = min(numbers[2] - numbers[1], size) if interval else size / 10
    power = math.floor(math.log10(size)) if not 1e-3 <= size < 1e7 else 0
    decimals = 1 - math.floor(math.log10(max(reach, 1e-4 * size) / 10**power) + 0.5)
    first, *limits = (
        f"{round(n / 10**power, decimals):.{max(decimals, 0)}f}".replace("-", "−") for n in numbers
    )
    suffix = f"e{power}" if power else ""
    joint = " to " if min(numbers) < 0 else "–"
    return (
        first + suffix + (f" ({joint.join(limit + suffix for limit in limits)})" if limits else "")
    )


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return NOTHING
    label, size = time_unit(seconds)
    return f"{seconds / size:.3g} {label}"


def time_unit(seconds: float) -> tuple[str, float]:
    return ("h", 3600.0) if seconds > 7200 else ("min", 60.0) if seconds > 120 else ("s", 1.0)


def region_rows(regions: Sequence[AnyRegion], unit: Unit = D_UNITS[0]) -> list[dict[str, str]]:
    """A line for each region of an experiment, or for each rate of a series."""
    rows = []
    for region in regions:
        if isinstance(region, SeriesRegion):
            rows += [_rate_row(region.name, *item) for item in region.rates.items()]
        else:
            rows.append(_region_row(region, unit))
    return rows


def _region_row(region: Region, unit: Unit) -> dict[str, str]:
    optional = {"end_group_dispersity": "Đ by end group"}
    optional |= {name: QUANTITIES[name] for name in ("Mn", "Mw", "M")}
    numbers = region.estimates()
    return {
        "Region": region.name,
        "ppm": _ppm_range(*region.ppm),
        f"D ({unit.label})": with_interval(region.D, unit.size),
        "Width σ": with_interval(region.sigma_log10),
        "Dispersity": with_interval(region.dispersity) + " *" * bool(region.dispersity_warning),
        **{label: with_interval(numbers[key]) for key, label in optional.items() if key in numbers},
        "Shape": region.shape or NOTHING,
    }


def _ppm_range(low: float, high: float) -> str:
    decimals = 2 if high - low > 0.03 else 3
    return f"{low:.{decimals}f} to {high:.{decimals}f}" if high - low > 0.002 else f"{low:.4f}"


def dispersity_notes(regions: Sequence[AnyRegion]) -> list[str]:
    """What the stars in the table stand for."""
    names: dict[str, list[str]] = {}
    for region in regions:
        if isinstance(region, Region) and region.dispersity_warning:
            names.setdefault(region.dispersity_warning, []).append(region.name)
    return [f"* {', '.join(listed)}: {warning}" for warning, listed in names.items()]


def _rate_row(region: str, quantity: str, rate: Rate) -> dict[str, str]:
    text = with_interval(rate.k)
    if rate.status is not RateStatus.FITTED:
        text = rate.status + (f": {text}" if rate.k.known else "")
    return {
        "Region": region,
        "Quantity": QUANTITIES[quantity],
        "k (1/s)": text,
        "Half-life": duration(rate.half_life),
        "R²": f"{rate.r_squared:.4f}" if math.isfinite(rate.r_squared) else NOTHING,
    }
