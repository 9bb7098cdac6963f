"""Plotly figures of the same views that the exports draw."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go
import streamlit as st
import xarray as xr
from plotly.subplots import make_subplots

from palma_core.arrays import Floats
from palma_core.export.markup import one_line
from palma_core.export.units import Unit
from palma_core.export.views import CONTOURS, KineticsView, MapView, log_ticks

COLOURS = ("#2f7fc6", "#e07b1a", "#2e9e5b", "#d0495f", "#8b68c9", "#1fa5ad", "#a08a1c", "#888888")
_GREY = "#8a8f98"


def show(figure: go.Figure, **options: Any) -> Any:
    # Plotly's own buttons would offer to send the figure to its cloud.
    settings = {
        "displaylogo": False,
        "modeBarButtons": [["select2d", "zoom2d", "pan2d", "resetScale2d", "toImage"]],
    }
    return st.plotly_chart(figure, config=settings, **options)


def _plain(name: str) -> str:
    return escape(one_line(name, 60), quote=False)


def _layout(figure: go.Figure, height: int, legend: bool = False) -> go.Figure:
    return figure.update_layout(
        height=height, margin={"l": 10, "r": 10, "t": 28, "b": 10}, showlegend=legend,
        legend={"orientation": "h", "y": 1.0, "yanchor": "bottom", "x": 0},
    )  # fmt: skip


def _log_axis(title: str, values: Floats) -> dict[str, Any]:
    low, high = float(np.min(values)), float(np.max(values))
    ticks = log_ticks(low, high)
    labels = [f"{tick:.3g}" if tick < 1000 else f"{tick:,.0f}" for tick in ticks]
    return {
        "type": "log",
        "title": title,
        "range": np.log10([low, high]),
        "tickvals": ticks,
        "ticktext": labels,
    }


def maps(
    views: Mapping[str, MapView],
    unit: Unit,
    floor: float | None = None,
    marked: tuple[float, float] | None = None,
) -> go.Figure:
    """Contours, with the spectrum above and the projection beside. Several are overlaid."""
    figure = make_subplots(
        2,
        2,
        shared_xaxes=True,
        shared_yaxes=True,
        column_widths=[7, 1],
        row_heights=[1, 3.5],
        horizontal_spacing=0.005,
        vertical_spacing=0.01,
    )
    for (name, view), colour in zip(views.items(), COLOURS, strict=False):
        diffusion, lowest, ppm = (
            view.diffusion / unit.size,
            floor or view.floor,
            view.ppm.astype(np.float32),
        )
        # One byte for each point: 25 is the lowest contour, and each further one 25 more.
        steps = 1 + (CONTOURS - 1) * np.log(view.height.clip(min=1e-9) / lowest) / np.log(
            0.9 / lowest
        )
        common: dict[str, Any] = {"name": _plain(name), "legendgroup": name, "showlegend": False}
        line = {"color": colour, "width": 1}
        levels = {"coloring": "none", "start": 25, "end": 25 * CONTOURS, "size": 25}
        figure.add_contour(
            x=ppm,
            y=diffusion,
            z=(25 * steps).clip(0, 255).astype(np.uint8),
            contours=levels,
            line=line,
            hoverinfo="skip",
            row=2,
            col=1,
            **common,
        )
        figure.add_scatter(
            x=ppm,
            y=view.spectrum,
            mode="lines",
            line=line,
            hoverinfo="skip",
            row=1,
            col=1,
            **common | {"showlegend": True},
        )
        figure.add_scatter(
            x=view.projection,
            y=diffusion,
            mode="lines",
            line=line,
            hoverinfo="skip",
            row=2,
            col=2,
            **common,
        )
        # A contour plot passes no clicks on, so invisible markers along its ridge do.
        ridge = view.height.max(axis=0) > lowest
        figure.add_scatter(
            x=ppm[ridge], y=diffusion[view.height.argmax(axis=0)][ridge],
            mode="markers", marker={"opacity": 0, "size": 16},
            selected={"marker": {"opacity": 0}}, unselected={"marker": {"opacity": 0}},
            hovertemplate=(f"%{{x:.3f}} ppm<br>peak at %{{y:.3g}} × "
f"{unit.label}<extra></extra>"), row=2, col=1, **common,
        )  # fmt: skip
    every = list(views.values())
    shifts = np.concatenate([view.ppm for view in every])
    figure.update_xaxes(range=[shifts.max(), shifts.min()], zeroline=False, col=1)
    figure.update_xaxes(title="Chemical shift (ppm)", showline=True, ticks="outside", row=2, col=1)
    if names := every[0].names:
        figure.update_xaxes(
            title=None,
            tickvals=list(names),
            ticktext=list(map(_plain, names.values())),
            row=2,
            col=1,
        )
    figure.update_yaxes(
        **_log_axis(
            f"D ({unit.label})", np.concatenate([view.diffusion for view in every]) / unit.size
        ),
        row=2,
    )
    figure.update_yaxes(visible=False, row=1).update_yaxes(
        visible=False, row=2, col=2
    ).update_xaxes(visible=False, col=2)
    if marked:
        figure.add_vrect(
            *marked,
            fillcolor=COLOURS[1],
            opacity=0.18,
            line={"color": COLOURS[1], "width": 1},
            row="all",
            col=1,
        )
    return _layout(figure, 520, legend=len(views) > 1).update_layout(
        dragmode="select", selectdirection="h", hoverdistance=200
    )


def decay(b: Floats, region: xr.Dataset) -> go.Figure:
    order = np.argsort(b)
    measured, fit = (region[name].values[order] for name in ("region_decay", "region_fit"))
    scale = np.abs(measured).max() or 1
    power = 3 * int(np.log10(b.max()) // 3)
    x = b[order] / 10**power
    figure = make_subplots(2, 1, shared_xaxes=True, row_heights=[3, 1], vertical_spacing=0.05)
    figure.add_scatter(
        x=x,
        y=measured / scale,
        mode="markers",
        name="Measured",
        marker_color=COLOURS[0],
        row=1,
        col=1,
    )
    figure.add_scatter(
        x=x, y=fit / scale, mode="lines", name="Fit", line_color=COLOURS[1], row=1, col=1
    )
    figure.add_scatter(
        x=x,
        y=100 * (measured - fit) / scale,
        mode="markers",
        marker_color=_GREY,
        showlegend=False,
        name="Residual",
        row=2,
        col=1,
    )
    figure.update_yaxes(title="Intensity (relative)", row=1).update_yaxes(
        title="Residual (%)", row=2
    )
    return _layout(
        figure.update_xaxes(title=f"b (10<sup>{power}</sup> s/m²)", row=2), 360, legend=True
    )


def distributions(
    curves: Mapping[str, tuple[Floats, Floats]],
    title: str,
    band: tuple[Floats, Floats] | None = None,
) -> go.Figure:
    """Each curve is an axis and its weights, drawn against its own peak."""
    figure, shown = go.Figure(), []
    for number, (name, (axis, weights)) in enumerate(curves.items()):
        peak, colour = weights.max() or 1, COLOURS[number % len(COLOURS)]
        if band is not None:
            _add_band(figure, axis, band[0] / peak, band[1] / peak)
        figure.add_scatter(
            x=axis, y=weights / peak, mode="lines", name=_plain(name), line_color=colour
        )
        visible = axis[weights >= 0.01 * weights.max()]
        shown += [max(visible.min() / 2, axis.min()), min(visible.max() * 2, axis.max())]
    figure.update_xaxes(**_log_axis(title, np.array(shown))).update_yaxes(title="Weight (relative)")
    return _layout(figure, 360, legend=len(curves) > 1)


def stacked(ppm: Floats, spectra: Floats, names: Sequence[str], spacing: float) -> go.Figure:
    """The first spectrum is on top."""
    figure, scale = go.Figure(), np.abs(spectra).max() or 1
    offsets = -spacing * np.arange(len(names))
    for number, (name, spectrum, offset) in enumerate(zip(names, spectra, offsets, strict=True)):
        colour = COLOURS[number % len(COLOURS) if spacing >= 1 else 0]
        figure.add_scatter(
            x=ppm.astype(np.float32),
            y=(spectrum / scale + offset).astype(np.float32),
            mode="lines",
            name=name,
            line={"width": 1, "color": colour},
            hovertemplate="%{x:.3f} ppm",
        )
    figure.update_xaxes(title="Chemical shift (ppm)", autorange="reversed", zeroline=False)
    return _layout(
        figure.update_yaxes(tickvals=offsets, ticktext=list(names), showgrid=False, zeroline=False),
        480,
    )


def kinetics(view: KineticsView, unit: Unit) -> go.Figure:
    rows = 1 + -(-len(view.traces) // 2)
    figure = make_subplots(
        rows,
        2,
        specs=[[{"colspan": 2}, None]] + [[{}, {}]] * (rows - 1),
        horizontal_spacing=0.09,
        vertical_spacing=0.3 / rows,
    )
    diffusion, time = view.diffusion / unit.size, view.time.astype(np.float32)
    colours = [[0, "rgba(47,127,198,0)"], [1, "rgba(47,127,198,1)"]]
    figure.add_heatmap(
        x=time,
        y=diffusion,
        z=(255 * view.height).astype(np.uint8),
        colorscale=colours,
        showscale=False,
        hoverinfo="x+y",
        row=1,
        col=1,
    )
    figure.update_yaxes(**_log_axis(f"D ({unit.label})", diffusion), row=1)
    for number, trace in enumerate(view.traces):
        place = {"row": 2 + number // 2, "col": 1 + number % 2}
        _add_band(figure, time, trace.low, trace.high, **place)
        mode = "lines+markers" if len(time) < 40 else "lines"
        figure.add_scatter(
            x=time,
            y=trace.value,
            mode=mode,
            name="Estimate, with its 95 % band",
            line={"color": COLOURS[0], "width": 1.5},
            showlegend=number == 0,
            legendgroup="estimate",
            **place,
        )
        if trace.fitted is not None:
            first = all(earlier.fitted is None for earlier in view.traces[:number])
            figure.add_scatter(
                x=time,
                y=trace.fitted,
                mode="lines",
                name="Rate law",
                line={"color": COLOURS[1], "dash": "dash", "width": 1.5},
                showlegend=first,
                legendgroup="law",
                **place,
            )
        figure.update_yaxes(
            title=trace.label, range=trace.limits, zeroline=False, exponentformat="none", **place
        )
    return _layout(
        figure.update_xaxes(title=view.time_label, title_standoff=4), 240 * rows, legend=True
    )


def _add_band(figure: go.Figure, x: Floats, low: Floats, high: Floats, **place: int) -> None:
    known = np.isfinite(low) & np.isfinite(high)
    outline = (
        np.concatenate([x[known], x[known][::-1]]),
        np.concatenate([low[known], high[known][::-1]]),
    )
    figure.add_scatter(
        x=outline[0],
        y=outline[1],
        mode="none",
        fill="toself",
        fillcolor="rgba(47,127,198,0.2)",
        hoverinfo="skip",
        showlegend=False,
        **place,
    )
