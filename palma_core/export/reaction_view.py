"""A reaction as the figure and the dashboard show it: amounts, conversion, and sizes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from palma_core.arrays import Floats
from palma_core.export.markup import one_line
from palma_core.export.numbers import time_unit
from palma_core.export.series_summary import changes, is_sharp, is_small, parts_of, rate_phrase
from palma_core.export.units import Unit
from palma_core.export.views import Trace
from palma_core.kinetics.laws import rate_curve
from palma_core.results.rates import RateStatus
from palma_core.results.reaction import Conversion
from palma_core.results.regions import SeriesRegion, Traces

_MOST_AMOUNTS, _MOST_SIZES = 10, 2
_NARROWEST = {"D": 0.1, "Mn": 0.2, "dispersity": 0.2}  # of the value: an axis never shows less


@dataclass(frozen=True)
class Part:
    name: str
    region: SeriesRegion
    traces: Traces

    def trace(self, key: str) -> Floats:
        """(3, times): the values and their limits."""
        value = np.array(getattr(self.traces, key), dtype=float)
        bands = getattr(self.traces, f"{key}_interval")
        return np.vstack([value, np.array(bands, dtype=float).T if bands else [value, value]])

    @property
    def doubt(self) -> float:
        _, low, high = self.trace("log10_D")
        return float(np.median(np.nan_to_num(high - low, nan=9)))


class Amount(NamedTuple):
    """Relative to its own greatest."""

    name: str
    label: str
    trace: Floats  # (3, times)
    law: tuple[Floats, Floats] | None  # times in s, and values
    changes: bool


class Panel(NamedTuple):
    x_label: str
    x: Floats
    label: str
    trace: Floats  # (3, x)
    limits: tuple[float, float] | None
    x_limits: tuple[float, float] | None = None


def parts_in(regions: list[SeriesRegion]) -> list[Part]:
    return [Part(name, r, part) for r in regions for name, part in parts_of(r).items()]


def sizes_in(regions: list[SeriesRegion]) -> list[Part]:
    """What changes its size, the best known first. Failing that, a polymer that keeps it."""
    parts = parts_in(regions)
    found = [
        part
        for part in parts
        if any(changes(part.traces, key) for key in ("log10_D", "sigma_log10"))
        and part.traces.rates["log10_D"].status is not RateStatus.REFERENCE
    ]
    # Two sharp parts may each keep their D while the region's mean moves from one to the other.
    found += [
        Part(r.name, r, r)
        for r in regions
        if changes(r, "log10_D") and all(part.region is not r for part in found)
        if len(r.components or ()) > 1 and not any(map(is_small, r.components or ()))
    ]
    steady = [part for part in parts if not is_sharp(part.traces) and part.doubt < 9]
    ranked = sorted(found or steady, key=lambda part: (is_small(part.traces), part.doubt))
    return ranked[: _MOST_SIZES if found else 1]


def most_telling(parts: list[Part]) -> list[Part]:
    """What changes, and then what is strong, in the order of `parts`."""

    def strength(part: Part) -> tuple[bool, float]:
        return changes(part.traces, "intensity"), float(np.nanmax(part.trace("intensity")[0]))

    seen = [
        p for p in parts if p.traces.rates["intensity"].status is not RateStatus.TOO_LITTLE_SIGNAL
    ]
    shown = {part.name for part in sorted(seen, key=strength, reverse=True)[:_MOST_AMOUNTS]}
    return [part for part in parts if part.name in shown]


@np.errstate(all="ignore")
def amount_of(part: Part) -> Amount:
    rate, trace = part.traces.rates["intensity"], part.trace("intensity")
    moments = np.linspace(0, part.region.time[-1], 300)
    curve, top = rate_curve(rate, moments), np.nanmax(trace[0])
    top = top if curve is None else max(top, min(curve[0], 4 * top))
    label = f"{one_line(part.name, 26)}: {rate_phrase(rate) or rate.status.value}"
    law = None if curve is None else (moments, curve / top)
    return Amount(part.name, label, trace / top, law, changes(part.traces, "intensity"))


@np.errstate(all="ignore")
def conversion_panels(found: Conversion, regions: list[SeriesRegion]) -> list[Panel]:
    """Conversion and its logarithm against time; and Mn and Đ against it, if there is a polymer."""
    name, size = time_unit(regions[0].time[-1])
    hours, against = np.array(found.time) / size, f"Time ({name})"
    trace = np.array([found.value, found.low, found.high], dtype=float)
    lost = "Polymer lost" if found.of == "polymer" else "Conversion"
    logarithm = np.where(np.isfinite(np.array(found.log_ratio, float)), -np.log1p(-trace), np.nan)
    ratio = "ln(I₀/I)" if found.of == "polymer" else "ln([M]₀/[M])"
    panels = [
        Panel(against, hours, lost, trace, (0, 1.02)),
        Panel(against, hours, ratio, logarithm, axis_limits(logarithm)),
    ]
    polymer = next((part for part in sizes_in(regions) if not is_sharp(part.traces)), None)
    if polymer is None:
        return panels
    along, dispersity = (
        np.interp(polymer.region.time, found.time, trace[0]),
        polymer.trace("dispersity"),
    )
    if polymer.traces.Mn:
        label, mass = "Mn (kg/mol)", polymer.trace("Mn") / 1e3
    else:
        label, mass = (
            "Relative mass",
            10 ** (-polymer.trace("log10_D")[[0, 2, 1]] / polymer.region.nu),
        )
        mass /= np.nanmax(mass[0])
    limits = axis_limits(mass, "Mn")
    return [
        *panels,
        Panel(lost, along, label, mass, limits and (0, limits[1]), (0, 1)),
        Panel(
            lost, along, "Dispersity Đ", dispersity, axis_limits(dispersity, "dispersity"), (0, 1)
        ),
    ]


def size_panels(part: Part, unit: Unit) -> list[Panel]:
    """Its D, and the dispersity and mass of what is no small molecule, against time."""
    name, size = time_unit(part.region.time[-1])
    shown = {"D": (f"D ({unit.label})", 10 ** part.trace("log10_D") / unit.size)}
    if not is_sharp(part.traces):
        shown["dispersity"] = "Dispersity Đ", part.trace("dispersity")
    if part.traces.Mn and not is_small(part.traces):
        shown["Mn"] = "Mn (kg/mol)", part.trace("Mn") / 1e3
    time = np.array(part.region.time) / size
    return [
        Panel(f"Time ({name})", time, label, trace, axis_limits(trace, key))
        for key, (label, trace) in shown.items()
    ]


def axis_limits(trace: Floats, key: str = "") -> tuple[float, float] | None:
    if not (limits := Trace("", trace[0], trace[1], trace[2], None).limits):
        return None
    lack = max(_NARROWEST.get(key, 0) * np.nanmedian(trace[0]) - np.ptp(limits), 0) / 2
    low, high = limits[0] - lack, limits[1] + lack
    return max(low, 0.98) if key == "dispersity" else low, high
