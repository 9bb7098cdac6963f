"""Plotly figures of what changes: through a series, along a study, and on an instrument."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import plotly.graph_objects as go

from dashboard.plots import COLOURS, GREY, add_band, laid_out, log_axis, plain
from palma_core.arrays import Floats
from palma_core.export.numbers import time_unit
from palma_core.export.reaction_view import Amount, Panel
from palma_core.export.study import legend_entry, shown_as, trace_of, value_limits, variable_axis
from palma_core.export.units import Unit
from palma_core.export.views import KineticsView
from palma_core.results.study import Study

_MOST_POINTS = 800


def _curve(figure: go.Figure, x: Floats, trace: Floats, colour: str, name: str = "") -> None:
    step = -(-len(x) // _MOST_POINTS)
    x, (value, low, high) = x[::step], trace[:, ::step]
    add_band(figure, x, low, high, colour)
    mode, line = "lines+markers" if len(x) < 40 else "lines", {"color": colour, "width": 1.5}
    figure.add_scatter(x=x, y=value, mode=mode, line=line, name=plain(name), hoverinfo="x+y")


def _law(figure: go.Figure, x: Floats, y: Floats, colour: str) -> None:
    line = {"color": colour, "dash": "dash", "width": 1.2}
    figure.add_scatter(x=x, y=y, mode="lines", line=line, showlegend=False, hoverinfo="skip")


def amounts(found: Sequence[Amount], seconds: Floats, height: int = 240) -> go.Figure:
    figure, (label, size) = go.Figure(), time_unit(float(seconds[-1]))
    colours = iter(COLOURS * len(found))
    for amount in found:
        colour = next(colours) if amount.changes else GREY
        _curve(figure, seconds / size, amount.trace, colour, amount.label)
        if amount.law:
            _law(figure, amount.law[0] / size, amount.law[1], colour)
    figure.update_xaxes(title=f"Time ({label})").update_yaxes(
        title="Relative amount", range=(-0.05, 1.1)
    )
    return laid_out(figure, height, legend=True).update_layout(legend_font_size=11)


def panel(shown: Panel, law: Floats | None = None) -> go.Figure:
    figure = go.Figure()
    _curve(figure, shown.x, shown.trace, COLOURS[0])
    if law is not None:
        _law(figure, shown.x, law, COLOURS[1])
    figure.update_xaxes(title=shown.x_label, range=shown.x_limits)
    figure.update_yaxes(
        title=shown.label, range=shown.limits, zeroline=False, exponentformat="none"
    )
    return laid_out(figure, 240)


def distribution_in_time(view: KineticsView, unit: Unit) -> go.Figure:
    diffusion, shades = view.diffusion / unit.size, [[0, "rgba(47,127,198,0)"], [1, COLOURS[0]]]
    heights = (255 * view.height).astype(np.uint8)
    figure = go.Figure(
        go.Heatmap(
            x=view.time, y=diffusion, z=heights, colorscale=shades, showscale=False, hoverinfo="x+y"
        )
    )
    figure.update_yaxes(**log_axis(f"D ({unit.label})", diffusion))
    return laid_out(figure.update_xaxes(title=view.time_label), 240)


def study(found: Study, key: str, unit: Unit, arrhenius: bool) -> go.Figure:
    figure, (label, x), shown = go.Figure(), variable_axis(found), shown_as(key, unit)
    label, x = ("1000/T (1/K)", 1e3 / x) if arrhenius else (label, x)
    for region, colour in zip(found.regions, COLOURS * len(found.regions), strict=False):
        if not any(getattr(region, key) or ()):
            continue
        value, low, high = (part / shown.size for part in trace_of(region, key).parts)
        fitted = key == "D" and region.fit
        figure.add_scatter(
            x=x, y=value, mode="markers" if fitted else "lines+markers",
            line={"color": colour, "width": 1},
            error_y={"array": high - value, "arrayminus": value - low, "thickness": 1},
            name=plain(legend_entry(region)), hovertext=list(map(plain, found.names)),
        )  # fmt: skip
        if fitted:
            _law(figure, x, np.array(region.fit, dtype=float) / shown.size, colour)
    figure.update_xaxes(title=plain(label), zeroline=False)
    limits = value_limits(found, key, shown)
    if arrhenius:
        figure.update_yaxes(**log_axis(shown.label, np.array(limits)))
    else:
        figure.update_yaxes(title=shown.label, range=limits)
    return laid_out(figure, 420, legend=True)


def by_date(
    dates: Sequence[datetime],
    values: Sequence[float] | Sequence[str],
    names: Sequence[str],
    title: str,
    expected: float | None = None,
) -> go.Figure:
    """A point for each result."""
    points = go.Scatter(
        x=dates,
        y=values,
        mode="markers",
        marker_color=COLOURS[0],
        name="",
        hovertext=list(map(plain, names)),
    )
    figure = (
        go.Figure(points).update_yaxes(title=title, exponentformat="none").update_xaxes(type="date")
    )
    if expected is not None:
        figure.update_yaxes(rangemode="normal" if expected else "nonnegative")
        figure.add_scatter(
            x=[min(dates), max(dates)],
            y=[expected] * 2,
            mode="lines",
            line={"color": GREY, "dash": "dash"},
        )
    return laid_out(figure, 260)
