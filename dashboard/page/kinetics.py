"""One series: distribution, size, width and intensity against time, and their rates."""

from pathlib import Path
from typing import Any, get_args

import numpy as np
import streamlit as st
import xarray as xr

from dashboard import context, controls, navigation, opening, plots, text, work
from palma_core.export.numbers import time_unit
from palma_core.export.series_summary import progress_notes
from palma_core.export.units import Unit
from palma_core.export.views import KineticsView, MapView
from palma_core.pipeline.explore import frame_map, retrace
from palma_core.results.attributes import Findings, Provenance
from palma_core.results.flags import OF_THE_FILES, FlagCode
from palma_core.settings import LawName
from palma_core.store.record import Record
from palma_core.store.results import open_result, reading_result

_OTHER = "Another range …"
_LAWS = get_args(LawName)
_OF_THE_RUN = OF_THE_FILES | {FlagCode.LIVE, FlagCode.IMPLAUSIBLE_TEMPERATURE}


def show() -> None:
    if chosen := opening.choose_result("series"):
        record, path = chosen
        with reading_result(path, record.source) as result:
            if Provenance.of(result).kind != "series":
                st.switch_page(navigation.page("experiment"), query_params={"id": record.id})
            _series(record, path, result)


@st.cache_data(max_entries=16, show_spinner="Fitting …")
def _retraced(
    path: Path, name: str, limits: tuple[float, float], kinetics: dict[str, Any]
) -> xr.Dataset:
    return retrace(open_result(path), name, limits, kinetics)


@st.cache_data(max_entries=32, show_spinner="Inverting the frame …")
def _frame_view(path: Path, start: int, stop: int) -> MapView:
    return MapView.of(frame_map(open_result(path), start, stop))


def _series(record: Record, path: Path, result: xr.Dataset) -> None:
    stored = Provenance.of(result).settings.kinetics
    regions = Findings.of(result).limits
    flag_area = st.container()
    columns = st.columns([2, 1.3, 1.3, 1.3, 1.3], vertical_alignment="bottom")
    name = columns[0].selectbox("Region", [*regions, _OTHER], key="region", bind="query-params")
    usual = int((result["frame_stop"] - result["frame_start"]).median())
    size = columns[1].number_input(
        "Frame (rows)",
        4,
        None,
        usual,
        4,
        key="frame",
        bind="query-params",
        disabled=st.session_state.get("joint", stored.joint),
    )
    law = columns[2].selectbox(
        "Rate law",
        _LAWS,
        _LAWS.index(stored.chosen_law),
        key="order",
        bind="query-params",
    )
    unit = controls.unit_choice(columns[3])
    joint = columns[4].toggle(
        "Joint fit",
        stored.joint,
        key="joint",
        bind="query-params",
        help="Fit all rows at once, each at its own time.",
    )
    kinetics = (
        stored.model_dump()
        | {"joint": joint}
        | ({"law": law, "order": None} if law != stored.chosen_law else {})
        | ({"frame": size} if size != usual else {})
    )

    limits = regions.get(name)
    if limits is None:
        first, row = next(iter(regions.values())), st.container(horizontal=True)
        low, high = (
            row.number_input(
                f"{end.capitalize()} (ppm)",
                value=round(float(value), 3),
                step=0.05,
                format="%.3f",
                key=end,
                bind="query-params",
                width=200,
            )
            for end, value in zip(("from", "to"), first, strict=True)
        )
        limits, name = (low, high), f"{low:.2f} to {high:.2f} ppm"
    as_stored = name in regions and kinetics == stored.model_dump()
    traces = result if as_stored else _retraced(path, name, limits, kinetics)
    with flag_area:
        opening.show_flags(
            Findings.of(traces).flags
            if as_stored
            else [
                *Findings.of(traces).flags,
                *(flag for flag in Findings.of(result).flags if flag.code in _OF_THE_RUN),
            ]
        )

    for note in progress_notes(Findings.of(result).conversion, Findings.of(result).target):
        text.notice(note, "info")
    plots.show(plots.kinetics(KineticsView.of(traces, name), unit))
    text.quiet(f"{traces.sizes['time']} points in time, from {result.sizes['row']} rows.")
    controls.region_table(
        [region for region in Findings.of(traces).regions if region.name == name], unit
    )
    if not as_stored and not context.read_only() and st.button("Keep this as a new version"):
        work.redo(
            record,
            Provenance.of(result).settings,
            {"regions": regions | {name: limits}, "kinetics": kinetics},
        )

    sections = ["Map of a frame", "Provenance", "Export"] + ["Reprocess"] * (
        not context.read_only()
    )
    match st.segmented_control(
        "Section",
        sections,
        default=sections[0],
        key="section",
        bind="query-params",
        label_visibility="collapsed",
    ):
        case "Provenance":
            controls.provenance(result)
        case "Export":
            text.quiet("These hold the stored version, not what was changed above.")
            controls.downloads(record, result, unit)
        case "Reprocess":
            work.reprocess_form(record, Provenance.of(result).settings)
        case _:
            _frame(path, traces, result["row_time"].values, unit)


def _frame(path: Path, traces: xr.Dataset, row_time: np.ndarray, unit: Unit) -> None:
    time = traces["time"].values
    label, size = time_unit(float(time[-1]))
    moment = st.slider(
        f"Time ({label})",
        0.0,
        float(np.ceil(time[-1] / size)),
        0.0,
        0.1,
        "%.1f",
        key="time",
        bind="query-params",
    )
    frame = traces.isel(time=int(np.abs(time - moment * size).argmin()))
    start, stop = int(frame["frame_start"]), int(frame["frame_stop"])
    text.quiet(
        f"Rows {start + 1} to {stop}, around {row_time[start:stop].mean() / size:.1f} {label}."
    )
    plots.show(
        plots.maps({"Frame": _frame_view(path, start, stop)}, unit).update_layout(dragmode="zoom")
    )
