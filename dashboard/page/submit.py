"""Upload a zip or a table, and get a map."""

import hashlib
from pathlib import Path, PureWindowsPath

import streamlit as st

from dashboard import context, errands, navigation, text
from palma_core.export.markup import file_stem
from palma_core.inversion.methods import METHODS
from palma_core.layers import Layer
from palma_core.pipeline.job import Job
from palma_core.readers.discovery import experiments_in_file
from palma_core.settings import FAMILIES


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
            columns = st.columns(6)
            reading = {
                "b_unit": columns[0].text_input("Unit of b", placeholder="such as s/mm2"),
                "family": columns[1].selectbox("Sequence family", FAMILIES, None),
                "delta": columns[2].text_input("δ", placeholder="such as 2ms"),
                "big_delta": columns[3].text_input("Δ", placeholder="such as 100ms"),
                "nucleus": columns[4].text_input("Nucleus", placeholder="such as 1H"),
                "max_gradient": columns[5].text_input("G/cm at 100 %", placeholder="such as 53.5"),
            }
        pressed = st.form_submit_button("Process", type="primary")
    if pressed and upload is None:
        text.notice("Choose a file first.", "info")
    elif pressed and upload:
        overrides: Layer = {
            "read": {key: value for key, value in reading.items() if value},
            "inversion": {"method": method} if method else {},
        }
        _process(_keep(upload.name, upload.getvalue()), overrides, as_series)


def _keep(name: str, content: bytes) -> Path:
    """In the store, so that it can be reprocessed. The same upload gets the same place."""
    given = PureWindowsPath(name)
    folder = context.store().create().root / "uploads" / hashlib.sha256(content).hexdigest()[:16]
    file = folder / (
        file_stem(given.stem) + ("." + file_stem(given.suffix) if given.suffix else "")
    )
    if not file.is_file() or file.stat().st_size != len(content):
        folder.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
    return file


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
        else:
            text.notice(f"{record.name} is done.", "info")
            navigation.link_to(record)
