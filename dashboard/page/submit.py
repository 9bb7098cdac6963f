"""Upload a zip or a table, and get a map."""

from pathlib import Path

import streamlit as st

from dashboard import context, errands, navigation, text, work
from dashboard.section import reading
from palma_core.inversion.methods import METHODS
from palma_core.layers import Layer
from palma_core.pipeline.job import Job
from palma_core.readers.discovery import experiments_in_file
from palma_core.settings import ReadSettings


def show() -> None:
    text.heading(
        "Submit data",
        "A zip of a Bruker, Varian or Spinsolve folder, or a table with a column of b and one "
        "for each ppm or peak.",
    )
    with st.form("submit"):
        upload = st.file_uploader("Zip or table")
        left, right = st.columns([1, 3], vertical_alignment="bottom")
        method = left.selectbox("Method", METHODS, None, placeholder="As configured")
        as_series = right.checkbox("The experiments in the zip form one series in time")
        with st.expander("If the files do not say"):
            entered = reading.fields(reading.READING, ReadSettings())
        pressed = st.form_submit_button("Process", type="primary")
    if pressed and upload is None:
        text.notice("Choose a file first.", "info")
    elif pressed and upload:
        overrides = reading.as_layer(entered) | (
            {"inversion": {"method": method}} if method else {}
        )
        _process(work.keep_upload(upload.name, upload.getvalue()), overrides, as_series)


def _process(file: Path, overrides: Layer, as_series: bool) -> None:
    config = context.config()
    jobs = (
        [Job.for_series([file], config, overrides)]
        if as_series
        else [Job.for_experiment(source, config, overrides) for source in experiments_in_file(file)]
    )
    records = errands.carry_out(jobs)
    if len(records) == 1 and records[0].result:
        navigation.go_to(records[0])
    for record in records:
        if record.error:
            text.notice(
                record.error.replace(str(file), file.name),
                "error" if len(records) == 1 or record.status == "failed" else "info",
            )
            if record.status == "failed":
                navigation.link_to(record, "Mend it")
        else:
            text.notice(f"{record.name} is done.", "info")
            navigation.link_to(record)
