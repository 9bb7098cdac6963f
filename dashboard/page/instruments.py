"""One probe over time, from what its stored results showed of it."""

from collections import Counter
from pathlib import Path

import numpy as np
import streamlit as st

from dashboard import components, context, course_plots, text
from dashboard.calibrating import shared
from palma_core.analysis.probe_history import (
    FEWEST,
    RECENT,
    Reading,
    as_calibration,
    drifts,
    supported,
)
from palma_core.errors import InputError
from palma_core.store.calibrations import stored_calibrations
from palma_core.store.record import Record
from palma_core.store.results import read_provenance

_MOST = 500  # results
_PLOTS = {
    "c2": (
        "Non-uniformity c₂",
        1,
        0.0,
        "No result shows it: that takes a small molecule, and no calibration of it.",
    ),
    "solvent": (
        "Solvent's D over its known value",
        1,
        1.0,
        "No result shows the line of a known solvent.",
    ),
    "row_error": ("Error of the worst row (%)", 100, 0.0, "No result shows errors of rows."),
}


def show() -> None:
    text.heading(
        "Instruments", "What each probe's own results say of it. Every point is one result."
    )
    probes: dict[str, list[Record]] = {}
    for record in context.records():
        if record.result and (run := record.description).probe_name:
            probes.setdefault(
                " · ".join(dict.fromkeys(filter(None, (run.instrument, run.probe)))), []
            ).append(record)
    if not probes:
        text.notice("No stored result names its instrument.", "info")
        return
    records = probes[
        st.selectbox("Instrument and probe", probes, key="probe", bind="query-params", width=600)
    ]
    readings = [found for record in records[:_MOST][::-1] if (found := _reading(record))]
    for sentence in drifts(readings):
        text.notice(f"This probe has drifted. {sentence}")
    _plots(readings)
    text.quiet(
        f"From the newest {len(readings)} of {len(records)} results. The solvent's D is with the "
        "nominal gradients, whatever calibration was applied; solutes slow it, and convection "
        "speeds it up."
    )
    if not context.read_only():
        with st.container(width=700):
            _offer(records[0], readings)


def _reading(record: Record) -> Reading | None:
    return _cached_reading(record, record.id, record.result or "")


@st.cache_resource(max_entries=4 * _MOST, show_spinner=False)
def _cached_reading(_record: Record, name: str, result: str) -> Reading | None:
    try:
        return Reading.of(_record.date, _record.name, read_provenance(Path(result)), _record.flags)
    except InputError:
        return None


def _plots(readings: list[Reading]) -> None:
    cells = [*st.columns(2), *st.columns(2)]
    for cell, (key, (title, scale, expected, lacking)) in zip(cells, _PLOTS.items(), strict=False):
        known = [one for one in readings if np.isfinite(getattr(one, key))]
        with cell:
            if not known:
                text.notice(f"{title}. {lacking}", "info")
                continue
            values, names = (
                [scale * getattr(one, key) for one in known],
                [one.name for one in known],
            )
            components.chart(
                key,
                course_plots.by_date([one.date for one in known], values, names, title, expected),
            )
    raised = [(one, code.label) for one in readings for code in one.flags]
    counts = Counter(label for _, label in raised)
    with cells[-1]:
        if not raised:
            text.notice("No result has a flag.", "info")
            return
        labels = [f"{label} ({counts[label]})" for _, label in raised]
        dates, names = [one.date for one, _ in raised], [one.name for one, _ in raised]
        components.chart("raised", course_plots.by_date(dates, labels, names, "Flags"))


def _offer(newest: Record, readings: list[Reading]) -> None:
    probe, (c2, scale) = newest.description.probe_name, supported(readings)
    text.subheading("Calibration")
    adopted = [
        one for one in stored_calibrations(context.store()) if one.adopted and one.is_for(probe)
    ]
    for one in adopted:
        text.notice(f"“{one.name}” is adopted for this probe's new data.", "info")
    if c2 is not None and round(c2, 4) == 0:
        text.quiet("Its gradient is uniform, as far as the results show.")
        c2 = None
    elif c2 is None and scale is None:
        text.quiet(f"One can be offered here once {FEWEST} results show the probe or a water line.")
    if c2 is None and scale is None:
        return
    text.quiet(f"These are medians of the last {RECENT} results at most that show them.")
    if c2 is not None and not st.checkbox(
        f"Non-uniformity c₂ = {c2:.4f}",
        True,
        help="It then serves samples without a small molecule, but is no longer measured on each.",
    ):
        c2 = None
    if scale is not None and not st.checkbox(
        f"Gradient scale {scale:.4f}, from the water line",
        help="Right for dilute samples at a calibrated temperature only.",
    ):
        scale = None
    if c2 is not None or scale is not None:
        present = context.config().settings_for(
            newest.sources[0], newest.description, {}, stored_calibrations(context.store())
        )
        shared.offer_to_keep(
            as_calibration(c2, scale, present.calibration), "its stored results", probe
        )
