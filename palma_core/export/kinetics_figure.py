"""The figure of a series: its amounts, its conversion, and the sizes that change."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from palma_core.arrays import Floats
from palma_core.errors import InputError
from palma_core.export.axes import BLUE, INK, ORANGE, label_logarithmic, legend_beside
from palma_core.export.framing import Framing
from palma_core.export.markup import one_line
from palma_core.export.numbers import time_unit
from palma_core.export.reaction_view import (
    Amount,
    Panel,
    Part,
    amount_of,
    axis_limits,
    conversion_panels,
    most_telling,
    parts_in,
    sizes_in,
)
from palma_core.export.series_summary import changes, is_sharp, rate_phrase
from palma_core.export.views import KineticsView
from palma_core.kinetics.laws import rate_curve
from palma_core.results.attributes import Findings
from palma_core.results.rates import Rate
from palma_core.results.regions import SeriesRegion


@dataclass(frozen=True)
class _Canvas:
    result: xr.Dataset
    framing: Framing
    time: Floats  # s
    hours: tuple[str, float]  # the unit that is shown

    def panels(self, row: SubFigure, count: int) -> list[Axes]:
        """Side by side, or two abreast in a narrow figure."""
        columns = 2 if self.framing.narrow else count
        return [row.add_subplot(-(-count // columns), columns, n + 1) for n in range(count)]

    def against_time(self, axes: Axes, trace: Floats, label: str, key: str = "") -> None:
        (name, size), limits = self.hours, axis_limits(trace, key)
        span = 0, self.time[-1] / size * 1.02
        _draw(axes, Panel(f"Time ({name})", self.time / size, label, trace, limits, span))

    def law(self, axes: Axes, rate: Rate | None, shown: Callable[[Floats], Floats]) -> None:
        if rate and (curve := rate_curve(rate, self.time)) is not None:
            axes.plot(self.time / self.hours[1], shown(curve), "--", color=ORANGE, linewidth=1)


@np.errstate(all="ignore")
def kinetics_figure(result: xr.Dataset, framing: Framing) -> Figure:
    """Of the regions that reach into the framing's ppm."""
    findings, time = Findings.of(result), result["time"].values
    low, high = framing.ppm or (-np.inf, np.inf)
    regions = [
        region
        for region in findings.regions
        if isinstance(region, SeriesRegion) and region.ppm[0] < high and low < region.ppm[1]
    ]
    if not regions:
        raise InputError(result.attrs["source"], "has no region in that range. Give a wider one.")
    canvas, sizes = _Canvas(result, framing, time, time_unit(float(time[-1]))), sizes_in(regions)
    amounts = list(map(amount_of, most_telling(parts_in(regions))))
    panels = conversion_panels(findings.conversion, regions) if findings.conversion else []
    first = 1.25 if any(amount.changes for amount in amounts) else 0.65
    heights = [first] + [1.0] * (bool(panels) + len(sizes))
    if framing.narrow:
        heights = [
            0.85 + 0.06 * len(amounts),
            *[0.3 * len(panels)] * bool(panels),
            *[1.2] * len(sizes),
        ]
    inches = framing.size(9.5, 1)[0]
    tall = 0.3 + (2.15 if framing.width is None or framing.narrow else 1.6) * sum(heights)
    figure = Figure(figsize=(inches, tall), layout="constrained")
    rows = list(figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0])
    _amounts(canvas, rows.pop(0).subplots(), amounts)
    if panels:
        for axes, panel in zip(canvas.panels(rows.pop(0), len(panels)), panels, strict=True):
            _draw(axes, panel)
    for row, part in zip(rows, sizes, strict=True):
        _size(canvas, row, part, findings.conversion is not None)
    return figure


def _amounts(canvas: _Canvas, axes: Axes, amounts: list[Amount]) -> None:
    hours, colours = canvas.time / canvas.hours[1], iter(colormaps["tab10"](np.arange(10)))
    entries = {}
    for amount in amounts:
        (value, low, high), colour = amount.trace, next(colours) if amount.changes else "#999999"
        axes.fill_between(hours, low, high, color=colour, alpha=0.15, linewidth=0)
        (entries[amount.label],) = axes.plot(
            hours, value, color=colour, linewidth=1, marker=_marker(hours)
        )
        if amount.law:
            moments, curve = amount.law
            axes.plot(moments / canvas.hours[1], curve, "--", color=colour, linewidth=0.7)
    axes.set(xlabel=f"Time ({canvas.hours[0]})", ylabel="Relative amount")
    axes.set(xlim=(0, 1.02 * hours[-1]), ylim=(-0.05, 1.1))
    legend_beside(axes, entries, canvas.framing.narrow)


def _size(canvas: _Canvas, row: SubFigure, part: Part, polymerising: bool) -> None:
    view, unit, rates = (
        KineticsView.of(canvas.result, part.region.name),
        canvas.framing.unit,
        part.traces.rates,
    )
    slope = rates.get("inverse_Mn")
    linear = slope and slope.k.known and slope.k.value > 0 and not changes(part.traces, "intensity")
    wide = not is_sharp(part.traces) and len(getattr(part.traces, "components", None) or ()) < 2
    picture, mean, *rest = canvas.panels(row, 2 + wide + bool(linear))
    diffusion = view.diffusion / unit.size
    picture.pcolormesh(
        view.time, diffusion, view.height, cmap="Blues", shading="nearest", rasterized=True
    )
    picture.set(yscale="log", ylabel=f"D ({unit.label})", xlabel=view.time_label)
    picture.set_title(one_line(part.name, 30), loc="left", fontsize="medium")
    shown = np.array(limits) / unit.size if (limits := canvas.framing.diffusion) else diffusion
    picture.set_ylim(shown[0], shown[-1])
    label_logarithmic(picture.yaxis, shown)

    canvas.against_time(mean, 10 ** part.trace("log10_D") / unit.size, f"D ({unit.label})", "D")
    if linear and slope:  # the law of log D then says nothing of the chemistry
        canvas.against_time(rest[-1], 1e3 / part.trace("Mn")[[0, 2, 1]], "1/Mn (mol/kg)")
        canvas.law(rest[-1], slope, lambda curve: 1e3 * curve)
        rest[-1].set_title(f"slope {slope.k.value:.3g} mol/g/s", fontsize="small", color=INK)
    elif not (wide and polymerising):
        canvas.law(mean, rates["log10_D"], lambda curve: 10**curve / unit.size)
        if phrase := rate_phrase(rates["log10_D"]):
            of = "D" if rates["log10_D"].linear_in_d else "log D"
            mean.set_title(f"{of}: {phrase}", fontsize="small", color=INK)
    if wide:
        canvas.against_time(rest[0], part.trace("dispersity"), "Dispersity Đ", "dispersity")


def _draw(axes: Axes, panel: Panel) -> None:
    value, low, high = panel.trace
    axes.fill_between(panel.x, low, high, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(panel.x, value, color=BLUE, linewidth=0.9, marker=_marker(panel.x))
    axes.set(xlabel=panel.x_label, ylabel=panel.label, xlim=panel.x_limits, ylim=panel.limits)


def _marker(along: Floats) -> str:
    return "." if len(along) < 40 else ""
