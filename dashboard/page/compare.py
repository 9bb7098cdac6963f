"""Several experiments on top of each other, or several methods on one decay."""

from pathlib import Path

import streamlit as st
import xarray as xr

from dashboard import context, controls, opening, plots, text
from palma_core.errors import InputError
from palma_core.export.units import Unit
from palma_core.inversion.methods import METHODS
from palma_core.pipeline.explore import examine_range
from palma_core.store.record import Record
from palma_core.store.results import open_result, reading_result

_MOST = 6


def show() -> None:
    text.heading("Compare")
    records = {
        record.id: record
        for record in context.records()
        if record.result and record.kind == "experiment"
    }
    if not records:
        text.notice(
            "There is no experiment in the store yet. The overview says how to add one.", "info"
        )
        return
    left, right = st.columns([4, 1], vertical_alignment="bottom")
    mode = left.segmented_control(
        "What to compare",
        ["Maps", "Distributions", "Methods"],
        default="Maps",
        key="what",
        bind="query-params",
    )
    unit = controls.unit_choice(right)
    # The id tells apart two that look alike.
    labels = {name: f"{opening.label(record)} · {name[-4:]}" for name, record in records.items()}
    if mode == "Methods":
        _methods(
            records[
                st.selectbox(
                    "Experiment",
                    records,
                    format_func=labels.__getitem__,
                    key="of",
                    bind="query-params",
                )
            ],
            unit,
        )
        return
    names = st.multiselect(
        "Experiments",
        records,
        list(records)[:2],
        labels.__getitem__,
        key="ids",
        bind="query-params",
        max_selections=_MOST,
    )
    limits = _ppm_range()
    drawn = {}
    for number, name in enumerate(names, start=1):
        path = Path(records[name].result or "")
        try:
            with reading_result(path) as result:
                drawn[f"{number}. {records[name].name}"] = (
                    _projection(result, limits, unit)
                    if mode == "Distributions"
                    else controls.map_view(path, limits, 700)
                )
        except InputError as error:
            text.notice(str(error), "error")
    if drawn and mode == "Distributions":
        plots.show(plots.distributions(drawn, f"D ({unit.label})"))  # type: ignore[arg-type]
    elif drawn:
        plots.show(plots.maps(drawn, unit).update_layout(dragmode="zoom"))  # type: ignore[arg-type]


def _ppm_range() -> tuple[float, float] | None:
    row = st.container(horizontal=True)
    low, high = (
        row.number_input(
            f"{end.capitalize()} (ppm)",
            value=None,
            step=0.1,
            placeholder="all",
            key=end,
            bind="query-params",
            width=200,
        )
        for end in ("from", "to")
    )
    return None if low is None or high is None or low == high else (min(low, high), max(low, high))


def _projection(
    result: xr.Dataset, limits: tuple[float, float] | None, unit: Unit
) -> tuple[object, object]:
    part = result["distribution"].sel(ppm=slice(*limits)) if limits else result["distribution"]
    return result["diffusion"].values / unit.size, part.sum("ppm").values


@st.cache_data(max_entries=64, show_spinner="Inverting …")
def _by_method(path: Path, limits: tuple[float, float], method: str) -> xr.Dataset:
    return examine_range(open_result(path), limits, method)


def _methods(record: Record, unit: Unit) -> None:
    regions = {region.name: region.ppm for region in context.store().find(record.id).regions}
    left, right = st.columns([1, 3])
    name = left.selectbox("Region", regions, key="region", bind="query-params")
    methods = right.multiselect(
        "Methods",
        METHODS,
        ["auto", "palma", "smooth", "bayes"],
        key="methods",
        bind="query-params",
    )
    if not methods or name is None:
        return
    path = Path(record.result or "")
    with reading_result(path):
        found = {method: _by_method(path, regions[name], method) for method in methods}
    curves = {
        method: (region["diffusion"].values / unit.size, region["region_distribution"].values)
        for method, region in found.items()
    }
    plots.show(plots.distributions(curves, f"D ({unit.label})"))
    text.table([_fit_of(method, region) for method, region in found.items()])
    text.quiet(
        "The widths of bayes, mono, multi and species, and the sharp lines of auto, show "
        "uncertainty, not a spread of sizes."
    )


def _fit_of(method: str, region: xr.Dataset) -> dict[str, str]:
    misfit = float(
        ((region["region_decay"] - region["region_fit"]) ** 2).mean() ** 0.5
        / abs(region["region_decay"]).max()
    )
    return {
        "Method": method,
        "What it is": METHODS[method].title,
        "RMS residual": f"{100 * misfit:.2g} %",
        "Converged": "yes" if region["region_converged"] else "no",
    }
