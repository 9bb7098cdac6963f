"""Figures fit for a paper. Matplotlib draws them without a browser or a display."""

import io
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure

from palma_core.export.axes import INK, label_logarithmic
from palma_core.export.kinetics_figure import kinetics_figure
from palma_core.export.markup import one_line
from palma_core.export.units import D_UNITS, Unit
from palma_core.export.views import CONTOURS, MapView
from palma_core.results.attributes import Provenance


def render(result: xr.Dataset, file_format: str, unit: Unit = D_UNITS[0], dpi: int = 300) -> bytes:
    """The map of an experiment or the kinetics of a series, as png, svg or pdf."""
    picture = io.BytesIO()
    style: Any = {
        "font.size": 9,
        "pdf.fonttype": 42,
        "svg.fonttype": "none",
        "text.parse_math": False,
        "axes.formatter.useoffset": False,
    }
    with rc_context(style):
        series = Provenance.of(result).kind == "series"
        figure = kinetics_figure(result, unit) if series else _map(MapView.of(result), unit)
        figure.suptitle(one_line(Provenance.of(result).description.title, 80), fontsize=10)
        figure.savefig(picture, format=file_format, dpi=dpi)
    return picture.getvalue()


def _map(view: MapView, unit: Unit) -> Figure:
    figure = Figure(figsize=(7, 4.8))
    grid = figure.add_gridspec(
        2,
        2,
        width_ratios=(7, 1),
        height_ratios=(1, 3.5),
        wspace=0.02,
        hspace=0.03,
        left=0.1,
        right=0.98,
        top=0.93,
        bottom=0.1,
    )
    main = figure.add_subplot(grid[1, 0])
    above, beside = (
        figure.add_subplot(grid[0, 0], sharex=main),
        figure.add_subplot(grid[1, 1], sharey=main),
    )
    diffusion = view.diffusion / unit.size
    if view.height.max() > view.floor:
        colours = colormaps["Blues"](np.linspace(0.45, 1, CONTOURS))
        main.contour(
            view.ppm,
            diffusion,
            view.height,
            np.geomspace(view.floor, 0.9, CONTOURS),
            colors=colours,
            linewidths=0.6,
        )
    above.plot(view.ppm, view.spectrum, color=INK, linewidth=0.6)
    beside.plot(view.projection, diffusion, color=INK, linewidth=0.8)
    main.set(
        xlim=(view.ppm[-1], view.ppm[0]),
        yscale="log",
        ylim=(diffusion[0], diffusion[-1]),
        ylabel=f"D ({unit.label})",
    )
    if view.names:
        main.set_xticks(list(view.names), [one_line(name, 14) for name in view.names.values()])
    else:
        main.set_xlabel("Chemical shift (ppm)")
    label_logarithmic(main.yaxis, diffusion)
    main.grid(axis="y", color="#e6e6e6", linewidth=0.5)
    main.set_axisbelow(True)
    above.axis("off")
    beside.axis("off")
    return figure
