"""The figure of a series: its amounts, its conversion, and the sizes that change."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from palma_core.arrays import Floats
from palma_core.export.axes import BLUE, INK, ORANGE, label_logarithmic
from palma_core.export.markup import one_line
from palma_core.export.numbers import time_unit
from palma_core.export.series_summary import changes, is_sharp, is_small, parts_of, rate_phrase
from palma_core.export.units import Unit
from palma_core.export.views import KineticsView, Trace
from palma_core.kinetics.laws import rate_curve
from palma_core.results.attributes import Findings
from palma_core.results.rates import Rate, RateStatus
from palma_core.results.reaction import Conversion
from palma_core.results.regions import SeriesRegion, Traces

_MOST_AMOUNTS, _MOST_SIZES = 10, 2
_NARROWEST = {"D": 0.1, "Mn": 0.2, "dispersity": 0.2}  # of the value: an axis never shows less


@dataclass(frozen=True)
class _Part:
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


@dataclass(frozen=True)
class _Canvas:
    result: xr.Dataset
    unit: Unit
    time: Floats  # s
    hours: tuple[str, float]  # the unit that is shown

    def against_time(self, axes: Axes, trace: Floats, label: str, key: str = "") -> None:
        _draw(axes, self.time / self.hours[1], trace, label, key)
        axes.set(xlabel=f"Time ({self.hours[0]})", xlim=(0, self.time[-1] / self.hours[1] * 1.02))

    def law(self, axes: Axes, rate: Rate | None, shown: Callable[[Floats], Floats]) -> None:
        if rate and (curve := rate_curve(rate, self.time)) is not None:
            axes.plot(self.time / self.hours[1], shown(curve), "--", color=ORANGE, linewidth=1)


@np.errstate(all="ignore")
def kinetics_figure(result: xr.Dataset, unit: Unit) -> Figure:
    findings, time = Findings.of(result), result["time"].values
    regions = [region for region in findings.regions if isinstance(region, SeriesRegion)]
    parts = [_Part(name, r, part) for r in regions for name, part in parts_of(r).items()]
    canvas, sizes = _Canvas(result, unit, time, time_unit(float(time[-1]))), _sizes(regions, parts)
    reacting = any(changes(part.traces, "intensity") for part in parts)
    heights = [1.25 if reacting else 0.65] + [1] * (bool(findings.conversion) + len(sizes))
    figure = Figure(figsize=(9.5, 0.3 + 2.15 * sum(heights)), layout="constrained")
    rows = list(figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0])
    _amounts(canvas, rows.pop(0).subplots(), parts)
    if findings.conversion:
        polymer = next((part for part in sizes if not is_sharp(part.traces)), None)
        _conversion(canvas, rows.pop(0), findings.conversion, polymer)
    for row, part in zip(rows, sizes, strict=True):
        _size(canvas, row, part, findings.conversion is not None)
    return figure


def _sizes(regions: list[SeriesRegion], parts: list[_Part]) -> list[_Part]:
    """What changes its size, the best known first. Failing that, a polymer that keeps it."""
    found = [
        part
        for part in parts
        if any(changes(part.traces, key) for key in ("log10_D", "sigma_log10"))
        and part.traces.rates["log10_D"].status is not RateStatus.REFERENCE
    ]
    # Two sharp parts may each keep their D while the region's mean moves from one to the other.
    found += [
        _Part(r.name, r, r)
        for r in regions
        if changes(r, "log10_D") and all(part.region is not r for part in found)
        if len(r.components or ()) > 1 and not any(map(is_small, r.components or ()))
    ]
    steady = [part for part in parts if not is_sharp(part.traces) and part.doubt < 9]
    ranked = sorted(found or steady, key=lambda part: (is_small(part.traces), part.doubt))
    return ranked[: _MOST_SIZES if found else 1]


def _amounts(canvas: _Canvas, axes: Axes, parts: list[_Part]) -> None:
    def strength(part: _Part) -> tuple[bool, float]:
        return changes(part.traces, "intensity"), float(np.nanmax(part.trace("intensity")[0]))

    shown = sorted(parts, key=strength, reverse=True)[:_MOST_AMOUNTS]
    hours, colours = canvas.time / canvas.hours[1], iter(colormaps["tab10"](np.arange(10)))
    moments = np.linspace(0, canvas.time[-1], 300)
    for part in (part for part in parts if any(part is one for one in shown)):
        rate, (value, low, high) = part.traces.rates["intensity"], part.trace("intensity")
        if rate.status is RateStatus.TOO_LITTLE_SIGNAL:
            continue
        curve = rate_curve(rate, moments)
        top = (
            np.nanmax(value)
            if curve is None
            else max(np.nanmax(value), min(curve[0], 4 * np.nanmax(value)))
        )
        colour = next(colours) if changes(part.traces, "intensity") else "#999999"
        label = f"{one_line(part.name, 26)}: {rate_phrase(rate) or rate.status.value}"
        axes.fill_between(hours, low / top, high / top, color=colour, alpha=0.15, linewidth=0)
        axes.plot(hours, value / top, color=colour, linewidth=1, label=label, marker=_marker(hours))
        if curve is not None:
            axes.plot(moments / canvas.hours[1], curve / top, "--", color=colour, linewidth=0.7)
    axes.set(xlabel=f"Time ({canvas.hours[0]})", ylabel="Relative amount")
    axes.set(xlim=(0, 1.02 * hours[-1]), ylim=(-0.05, 1.1))
    if axes.lines:  # named one by one, since a name may start with "_"
        lines = [line for line in axes.lines if ": " in str(line.get_label())]
        labels = [str(line.get_label()) for line in lines]
        axes.legend(
            lines, labels, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8
        )


def _conversion(canvas: _Canvas, row: SubFigure, found: Conversion, polymer: _Part | None) -> None:
    first, second, *others = row.subplots(1, 4 if polymer else 2)
    hours = np.array(found.time) / canvas.hours[1]
    trace = np.array([found.value, found.low, found.high], dtype=float)
    lost = "Polymer lost" if found.of == "polymer" else "Conversion"
    _draw(first, hours, trace, lost)
    first.set(ylim=(0, 1.02), xlabel=f"Time ({canvas.hours[0]})")
    logarithm = np.where(np.isfinite(np.array(found.log_ratio, float)), -np.log1p(-trace), np.nan)
    _draw(second, hours, logarithm, "ln(I₀/I)" if found.of == "polymer" else "ln([M]₀/[M])")
    second.set(xlabel=f"Time ({canvas.hours[0]})")
    if polymer:
        along = np.interp(canvas.time, found.time, trace[0])
        if polymer.traces.Mn:
            _draw(others[0], along, polymer.trace("Mn") / 1e3, "Mn (kg/mol)", "Mn")
        else:
            mass = 10 ** (-polymer.trace("log10_D")[[0, 2, 1]] / polymer.region.nu)
            _draw(others[0], along, mass / np.nanmax(mass[0]), "Relative mass", "Mn")
        others[0].set_ylim(bottom=0)
        _draw(others[1], along, polymer.trace("dispersity"), "Dispersity Đ", "dispersity")
        for axes in others:
            axes.set(xlabel=lost, xlim=(0, 1))


def _size(canvas: _Canvas, row: SubFigure, part: _Part, polymerising: bool) -> None:
    view, unit, rates = (
        KineticsView.of(canvas.result, part.region.name),
        canvas.unit,
        part.traces.rates,
    )
    slope = rates.get("inverse_Mn")
    linear = slope and slope.k.known and slope.k.value > 0 and not changes(part.traces, "intensity")
    wide = not is_sharp(part.traces) and len(getattr(part.traces, "components", None) or ()) < 2
    picture, mean, *rest = row.subplots(1, 2 + wide + bool(linear))
    diffusion = view.diffusion / unit.size
    picture.pcolormesh(
        view.time, diffusion, view.height, cmap="Blues", shading="nearest", rasterized=True
    )
    picture.set(yscale="log", ylabel=f"D ({unit.label})", xlabel=view.time_label)
    picture.set_title(one_line(part.name, 30), loc="left", fontsize=9)
    label_logarithmic(picture.yaxis, diffusion)

    canvas.against_time(mean, 10 ** part.trace("log10_D") / unit.size, f"D ({unit.label})", "D")
    if linear and slope:  # the law of log D then says nothing of the chemistry
        canvas.against_time(rest[-1], 1e3 / part.trace("Mn")[[0, 2, 1]], "1/Mn (mol/kg)")
        canvas.law(rest[-1], slope, lambda curve: 1e3 * curve)
        rest[-1].set_title(f"slope {slope.k.value:.3g} mol/g/s", fontsize=8, color=INK)
    elif not (wide and polymerising):
        canvas.law(mean, rates["log10_D"], lambda curve: 10**curve / unit.size)
        if phrase := rate_phrase(rates["log10_D"]):
            of = "D" if rates["log10_D"].linear_in_d else "log D"
            mean.set_title(f"{of}: {phrase}", fontsize=8, color=INK)
    if wide:
        canvas.against_time(rest[0], part.trace("dispersity"), "Dispersity Đ", "dispersity")


def _draw(axes: Axes, along: Floats, trace: Floats, label: str, key: str = "") -> None:
    value, low, high = trace
    axes.fill_between(along, low, high, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(along, value, color=BLUE, linewidth=0.9, marker=_marker(along))
    axes.set_ylabel(label)
    if limits := Trace(label, value, low, high, None).limits:
        lack = max(_NARROWEST.get(key, 0) * np.nanmedian(value) - np.ptp(limits), 0) / 2
        bottom = max(limits[0] - lack, 0.98) if key == "dispersity" else limits[0] - lack
        axes.set_ylim(bottom, limits[1] + lack)


def _marker(along: Floats) -> str:
    return "." if len(along) < 40 else ""
