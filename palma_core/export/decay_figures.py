"""The report's figures of each region's decay."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from palma_core.export.axes import INK
from palma_core.export.decay_view import CURVE_COLOURS, DecayView
from palma_core.export.markup import one_line
from palma_core.export.numbers import time_unit
from palma_core.pipeline.selection import Fitted

_MOST_POINTS = 2000


def decays_figure(fits: Mapping[str, Fitted]) -> Figure:
    """With the fits behind the numbers, and their residuals below."""
    figure, cells = _grid(len(fits))
    entries: dict[str, Any] = {}
    for cell, (name, fitted) in zip(cells, fits.items(), strict=False):
        (main, below), view = (
            cell.subplots(2, height_ratios=(3, 1), sharex=True),
            DecayView.of(fitted),
        )
        main.plot(view.b, view.decay, ".", color=INK, markersize=3, zorder=3)
        for curve in view.curves:
            colour = CURVE_COLOURS[curve.key]
            (entries[curve.label],) = main.plot(view.b, curve.values, color=colour, linewidth=0.9)
            below.plot(view.b, 100 * (view.decay - curve.values), color=colour, linewidth=0.7)
        main.set_title(one_line(name, 32), loc="left", fontsize="medium")
        below.set(xlabel=view.b_label, ylabel="Off (%)")
    figure.legend(
        entries.values(), entries.keys(), loc="outside upper left", ncols=3, frameon=False
    )
    return figure


def series_decays_figure(result: xr.Dataset) -> Figure:
    rows = np.unique(np.linspace(0, result.sizes["row"] - 1, _MOST_POINTS).astype(int))
    b, time, decays = (result[name].values[rows] for name in ("b", "row_time", "region_decay"))
    (label, size), (figure, cells) = time_unit(float(time.max())), _grid(result.sizes["region"])
    for cell, name, decay in zip(cells, result["region"].values, decays.T, strict=False):
        axes = cell.subplots()
        points = axes.scatter(b / 1e9, decay / (np.abs(decay).max() or 1), 3, time / size)
        axes.set_title(one_line(name, 32), loc="left", fontsize="medium")
        axes.set_xlabel("b (10⁹ s/m²)")
        cell.colorbar(points, label=f"Time ({label})")
    return figure


def _grid(count: int) -> tuple[Figure, list[Any]]:
    lines = -(-count // 3)
    figure = Figure(figsize=(9.6, 0.3 + 2.4 * lines), layout="constrained")
    return figure, list(figure.subfigures(lines, 3, squeeze=False).ravel())
