"""A study as people read it: tables, and a figure."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from palma_core.arrays import Floats
from palma_core.export.markup import one_line
from palma_core.export.numbers import time_unit, with_interval
from palma_core.export.units import Unit
from palma_core.results.estimate import Estimate
from palma_core.results.study import UNITS, Study, StudyRegion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from palma_core.export.framing import Framing
    from palma_core.export.tables import Table

TRACES = {"D": "D", "dispersity": "Dispersity", "Mn": "Mn", "Mw": "Mw", "Rh": "Radius"}


class Axis(NamedTuple):
    label: str
    values: Floats


def variable_axis(study: Study) -> Axis:
    x = np.array(study.x)
    if study.by == "time":
        label, size = time_unit(float(x.max()))
        return Axis(f"Time ({label})", x / size)
    known = {"temperature": Axis("Temperature (K)", x), "big_delta": Axis("Δ (ms)", 1e3 * x)}
    return known.get(study.by, Axis(study.by, x))


def trace_of(region: StudyRegion, key: str) -> Estimate[Floats]:
    values, bands = (np.array(getattr(region, key + end), dtype=float) for end in ("", "_interval"))
    return Estimate(values, bands[:, 0], bands[:, 1])


def quantities(study: Study) -> list[str]:
    return [key for key in TRACES if any(any(getattr(r, key) or ()) for r in study.regions)]


def shown_as(key: str, unit: Unit) -> Unit:
    units = {"D": unit, "Rh": Unit("nm", 1e-9), "dispersity": Unit("", 1.0)}
    label, size = units.get(key, Unit("g/mol", 1.0))
    return Unit(TRACES[key] + f" ({label})" * bool(label), size)


def value_limits(study: Study, key: str, shown: Unit) -> tuple[float, float]:
    """For the axis. A point whose interval is wider than itself does not set the scale."""
    value, low, high = np.hstack(
        [trace_of(region, key).parts for region in study.regions if getattr(region, key)]
    )
    telling = high - low < value
    ends = np.hstack([low[telling], high[telling]]) if telling.any() else value
    least, most = np.nanmin(ends) / shown.size, np.nanmax(ends) / shown.size
    margin = 0.06 * (most - least) + 0.01 * most
    return max(least - margin, 0.8 * least), most + margin


def study_rows(study: Study, unit: Unit, key: str = "D") -> list[dict[str, str]]:
    """A line for each region and experiment."""
    axis, shown = variable_axis(study), shown_as(key, unit)
    variable = axis.label + " " * (axis.label in ("Region", "Experiment", shown.label))
    return [
        {
            "Region": "" if n else region.name,
            "Experiment": name,
            variable: f"{axis.values[n]:.5g}",
            shown.label: with_interval(trace_of(region, key).at(n), shown.size),
        }
        for region in study.regions
        if getattr(region, key)
        for n, name in enumerate(study.names)
    ]


def fit_rows(study: Study, unit: Unit) -> list[dict[str, str]]:
    fits = {
        "activation_energy": Unit("Activation energy (kJ/mol)", 1e3),
        "D_at_zero_big_delta": Unit(f"D at Δ = 0 ({unit.label})", unit.size),
    }
    return [
        {"Region": region.name, label: with_interval(fitted, size)}
        for key, (label, size) in fits.items()
        for region in study.regions
        if (fitted := getattr(region, key))
    ]


def study_tables(study: Study) -> dict[str, "Table"]:
    """In SI units, and at full precision."""
    from palma_core.export.tables import table_of_entries

    variable = f"{study.by} ({UNITS[study.by]})" if study.by in UNITS else f"by {study.by}"
    points, fits = [], []
    for region in study.regions:
        traces = region.as_json()
        keys = [key + end for key in quantities(study) for end in ("", "_interval")]
        for n, name in enumerate(study.names):
            place = {"region": region.name, "id": study.ids[n], "experiment": name}
            own = {key: traces[key][n] for key in ("ppm", *keys) if key in traces}
            points.append(place | {variable: study.x[n]} | own)
        for key in region.estimates():
            fits.append({"region": region.name} | {k: traces[k] for k in (key, f"{key}_interval")})
    flags = [{"code": flag.code, "message": flag.message} for flag in study.flags]
    found: dict[str, list[dict[str, Any]]] = {"study": points, "fits": fits, "flags": flags}
    return {name: table_of_entries(entries) for name, entries in found.items() if entries}


def study_figure(study: Study, framing: "Framing", key: str = "D") -> "Figure":
    from matplotlib.figure import Figure

    from palma_core.export.axes import legend_beside

    figure = Figure(
        figsize=framing.size(6.5, 0.95 if framing.narrow else 0.6), layout="constrained"
    )
    axes, axis, shown = figure.subplots(), variable_axis(study), shown_as(key, framing.unit)
    marks = {}
    for number, region in enumerate(r for r in study.regions if getattr(r, key)):
        value, low, high = (part / shown.size for part in trace_of(region, key).parts)
        style: dict[str, Any] = {"color": f"C{number % 10}", "linewidth": 0.8}
        marker = "os^"[number // 10 % 3]
        marks[legend_entry(region)] = axes.errorbar(
            axis.values, value, (value - low, high - value), fmt=marker, markersize=3, **style
        )
        if region.fit and key == "D":
            axes.plot(axis.values, np.array(region.fit, dtype=float) / shown.size, "--", **style)
    axes.set(xlabel=one_line(axis.label, 50), ylabel=shown.label)
    axes.set_ylim(value_limits(study, key, shown))
    legend_beside(axes, marks, framing.narrow)
    return figure


def legend_entry(region: StudyRegion) -> str:
    energy = region.activation_energy
    return one_line(region.name, 26) + (f": {energy.value / 1e3:.1f} kJ/mol" if energy else "")
