"""Hands work to the flows, and shows how it is getting on."""

import streamlit as st

from dashboard import context, navigation, text
from palma_core.config import Config, Layer
from palma_core.errors import InputError
from palma_core.inversion.methods import METHODS
from palma_core.pipeline.job import Job
from palma_core.settings import Settings
from palma_core.store.record import Record
from palma_core.text import parse_row_numbers


def submit(job: Job) -> Record:
    from flows.service.connection import dispatcher

    if context.read_only():
        raise InputError("This dashboard", "is read-only.")
    bar = st.progress(0.0, "Starting")

    def report(step: str, done: int, total: int) -> None:
        bar.progress(done / max(total, 1), step.replace("_", " ").capitalize())

    with dispatcher(context.store()) as dispatch:
        record = dispatch(job, report)
    bar.empty()
    return record


def redo(record: Record, settings: Settings, overrides: Layer) -> None:
    """As a new version, starting from the settings of the version on show."""
    outcome = submit(Job.to_redo(context.store(), record, overrides, Config.of(settings)))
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
        options = {"lam": "auto" if lam is None else lam} if method in ("auto", "palma") else {}
        changes = {"phase0": phase0, "phase1": phase1, "exclude_rows": parse_row_numbers(rows)}
        redo(record, settings, {"inversion": {"method": method, **options}, "preprocess": changes})
