"""One series: its spectra and amounts, its conversion, and each region's size in time."""

from pathlib import Path
from typing import get_args

import numpy as np
import streamlit as st
import xarray as xr

from dashboard import address, components, context, controls, course_plots, opening, text, viewer
from dashboard.draft import Shown, save_bar
from dashboard.section import corrections, exports, flags, reaction, regions, sizes, spectra
from palma_core.errors import InputError
from palma_core.export.numbers import time_unit
from palma_core.export.reaction_view import Panel, amount_of, parts_in, size_panels, sizes_in
from palma_core.export.summary import region_rows
from palma_core.export.units import Unit
from palma_core.export.views import KineticsView
from palma_core.layers import Layer
from palma_core.pipeline.explore import frame_map, retrace
from palma_core.results.attributes import Findings
from palma_core.results.regions import SeriesRegion
from palma_core.settings import ORDERS, LawName, Range
from palma_core.store.results import open_result
from palma_core.text import parse_number

_LAWS = get_args(LawName)
_FORMER_LAWS = {label: law for n, law in enumerate(ORDERS) for label in (str(n), law.capitalize())}
_IN_ADDRESS = ("frame", "order", "joint")
_STACK, _FRAME = "stack", "frame map"


def show() -> None:
    opening.open_page("series", _series)


def _series(shown: Shown) -> None:
    _former_range()
    regions.heed(shown, _STACK, _FRAME, corrections.PREVIEW)
    with st.container():
        flags.show(shown.findings.flags)
    found = [region for region in shown.findings.regions if isinstance(region, SeriesRegion)]
    name, limits = regions.selected(shown, next((p.region for p in sizes_in(found)), found[0]).name)
    left, right = st.columns(2, gap="medium")
    with left, st.container(key="beside"):
        viewer.show(_STACK, [spectra.by_time(shown.path)], 380, **regions.marks(shown, limits))
        regions.offer_to_add(shown, limits)
    with right, st.container(key="selection"):
        reaction.amounts(found)
    with st.container():
        reaction.progress(shown, found)

    with st.container(horizontal=True, vertical_alignment="bottom"):
        _region_choice(shown, name, limits)
        changes, unit = _fitting(shown), controls.unit_choice(st, width=150)
    traced, below, foot = st.container(), st.container(), st.container()
    with foot:
        save_bar(shown, {"kinetics": changes}, _IN_ADDRESS)
    with traced:
        traces = _traces(shown, name, limits, changes, unit)
    with below:
        _section(shown, traces, limits, unit)


def _former_range() -> None:
    """As earlier releases had it in the address."""
    low, high = (parse_number(st.query_params.pop(end, "")) for end in ("from", "to"))
    if low is not None and high is not None:
        regions.select((low, high))


def _region_choice(shown: Shown, name: str, selection: Range) -> None:
    limits = {region.name: region.ppm for region in shown.regions}
    limits.setdefault(name, selection)
    held = address.holding("traced", name, lambda chosen: regions.select(limits[chosen]))
    st.selectbox("Region", limits, width=220, **held)


def _fitting(shown: Shown) -> Layer:
    """What the user has changed of the frame, the law and the kind of fit."""
    stored, result = shown.made.settings.kinetics, shown.result
    usual = int((result["frame_stop"] - result["frame_start"]).median())
    size = max(int(parse_number(st.query_params.get("frame", "")) or usual), 4)
    law = address.choice("order", _LAWS, stored.chosen_law, _FORMER_LAWS)
    joint = st.query_params.get("joint", str(stored.joint)).lower() == "true"
    st.selectbox("Rate law", _LAWS, width=160, **address.bound("order", law))
    st.number_input(
        "Frame (rows)", 4, step=4, disabled=joint, width=150, **address.bound("frame", size)
    )
    st.toggle(
        "Joint fit",
        help="Fit all rows at once, each at its own time.",
        **address.bound("joint", joint),
    )
    changes: Layer = {"joint": joint} if joint != stored.joint else {}
    changes |= {"law": law, "order": None} if law != stored.chosen_law else {}
    return changes | ({"frame": size} if size != usual else {})


@st.cache_data(max_entries=16, show_spinner="Fitting …")
def _retraced(path: Path, name: str, limits: Range, kinetics: Layer) -> xr.Dataset:
    return retrace(open_result(path), name, limits, kinetics)


def _traces(shown: Shown, name: str, limits: Range, changes: Layer, unit: Unit) -> xr.Dataset:
    """Draws one region in time, and returns what holds it."""
    traces, findings = shown.result, shown.findings
    if stored := next(
        (n for n, ppm in findings.limits.items() if ppm == limits and not changes), None
    ):
        name = stored
    else:
        try:
            traces = _retraced(shown.path, name, limits, changes)
        except InputError as error:
            text.notice(str(error), "error")
            return traces
        findings = Findings.of(traces)
        for flag in findings.flags:
            text.notice(flag.message)
    own = [r for r in findings.regions if r.name == name and isinstance(r, SeriesRegion)]
    view, row = KineticsView.of(traces, name), st.container(horizontal=True, key="traces")
    figures = {"in time": course_plots.distribution_in_time(view, unit)}
    if len(parts := parts_in(own)) > 1:  # the width of their sum would describe no molecule
        figures["parts"] = course_plots.amounts(list(map(amount_of, parts)), traces["time"].values)
        for part in parts:
            for panel in size_panels(part, unit):
                title = f"{panel.label}, {part.name.removeprefix(f'{name}, ')}"
                figures[title] = course_plots.panel(panel._replace(label=title))
    else:
        for trace in view.traces:
            band = np.array([trace.value, trace.low, trace.high])
            panel = Panel(view.time_label, view.time, trace.label, band, trace.limits)
            figures[trace.label] = course_plots.panel(panel, trace.fitted)
    for key, figure in figures.items():
        with row.container(width=420):
            components.chart(f"trace {key}", figure)
    text.quiet(
        f"{traces.sizes['time']} points in time, from {shown.result.sizes['row']} rows. Bands are "
        "95 % intervals, and a dashed line is the rate law."
    )
    text.table(region_rows(own, unit))
    regions.notes(own)
    return traces


def _section(shown: Shown, traces: xr.Dataset, limits: Range, unit: Unit) -> None:
    sections = ["Map of a frame", "Regions", "Molar mass"]
    sections += [*["Corrections"] * (not context.read_only()), "Provenance", "Export"]
    match controls.tabs("section", sections, {"Reprocess": "Corrections"}):
        case "Map of a frame":
            _frame(shown, traces, unit)
        case "Regions":
            regions.table(shown, unit)
        case "Molar mass":
            sizes.show(shown, unit)
        case "Corrections":
            corrections.show(shown, limits)
        case "Provenance":
            exports.provenance(shown)
        case "Export":
            exports.show(shown, unit)


@st.cache_resource(max_entries=32, show_spinner="Inverting the frame …")
def _frame_layer(path: Path, start: int, stop: int) -> viewer.Layer:
    return viewer.Layer.of_map(frame_map(open_result(path), start, stop))


def _frame(shown: Shown, traces: xr.Dataset, unit: Unit) -> None:
    time, row_time = traces["time"].values, shown.result["row_time"].values
    label, size = time_unit(float(time[-1]))
    last = float(np.ceil(time[-1] / size))
    moment = st.slider(
        f"Time ({label})", 0.0, last, 0.0, 0.1, "%.1f", key="time", bind="query-params"
    )
    frame = traces.isel(time=int(np.abs(time - moment * size).argmin()))
    start, stop = int(frame["frame_start"]), int(frame["frame_stop"])
    text.quiet(
        f"Rows {start + 1} to {stop}, around {row_time[start:stop].mean() / size:.1f} {label}."
    )
    viewer.show(_FRAME, [_frame_layer(shown.path, start, stop)], 460, unit)
