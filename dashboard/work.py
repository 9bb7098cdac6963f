"""Makes new versions of a result."""

import streamlit as st

from dashboard import context, errands, navigation, text
from palma_core.config import checked_settings
from palma_core.inversion.methods import METHODS
from palma_core.layers import Layer, difference, overlay
from palma_core.pipeline.job import Job
from palma_core.settings import Settings
from palma_core.store.record import Record
from palma_core.store.results import read_provenance
from palma_core.text import parse_row_numbers


def redo(record: Record, settings: Settings, changes: Layer) -> None:
    """As a new version, starting from the settings of the version on show. Only what then differs
    from the newest version counts as the user's choice."""
    store = context.store()
    wanted = checked_settings(overlay(settings.model_dump(), changes), "The settings")
    newest = read_provenance(store.result_path(record.versions[-1].key)).settings
    choices = difference(newest.model_dump(), wanted.model_dump())
    (outcome,) = errands.carry_out([Job.to_redo(store, record, choices, None)])
    if outcome.error:
        text.notice(outcome.error, "error")
    else:
        st.session_state.pop("version", None)
        navigation.go_to(outcome)


def reprocess_form(record: Record, settings: Settings) -> None:
    inversion, preprocess = settings.inversion, settings.preprocess
    with st.form("reprocess", border=False):
        columns = st.columns(5)
        method = columns[0].selectbox("Method", METHODS, list(METHODS).index(inversion.method))
        stored = inversion.options.get("lam", 0.05)
        lam = columns[1].number_input(
            "λ of PALMA",
            0.0,
            1.0,
            None if stored == "auto" else float(stored),
            0.01,
            "%.3f",
            placeholder="automatic",
        )
        phase0 = columns[2].number_input(
            "Zero-order phase (°)", value=preprocess.phase0, step=1.0, placeholder="automatic"
        )
        phase1 = columns[3].number_input(
            "First-order phase (°)", value=preprocess.phase1, step=1.0, placeholder="automatic"
        )
        rows = columns[4].text_input(
            "Rows to leave out",
            ", ".join(map(str, preprocess.exclude_rows)),
            placeholder="such as 1, 14-16",
        )
        pressed = st.form_submit_button("Make a new version", type="primary")
    if pressed:
        wanted = "auto" if lam is None else lam
        options = {"lam": wanted} if method in ("auto", "palma") and wanted != stored else {}
        changes = {"phase0": phase0, "phase1": phase1, "exclude_rows": parse_row_numbers(rows)}
        redo(record, settings, {"inversion": {"method": method, **options}, "preprocess": changes})
