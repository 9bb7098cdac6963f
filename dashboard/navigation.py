"""The pages, and links between them."""

from importlib import import_module
from typing import Any

import streamlit as st

from palma_core.store.record import Record

TITLES = {
    "overview": "Overview",
    "experiment": "Experiment",
    "kinetics": "Kinetics",
    "compare": "Compare",
    "studies": "Studies",
    "calibrations": "Calibrations",
    "instruments": "Instruments",
    "submit": "Submit",
}


def page(name: str) -> Any:
    def show() -> None:  # imported on the first visit, so that the overview opens quickly
        import_module(f"dashboard.page.{name}").show()

    return st.Page(show, title=TITLES[name], url_path=name, default=name == "overview")


def home_of(record: Record) -> str:
    return "kinetics" if record.kind == "series" else "experiment"


def link_to(record: Record, label: str = "Open") -> None:
    st.page_link(
        page(home_of(record)),
        label=label,
        query_params={"id": record.id},
        icon=":material/arrow_forward:",
    )


def go_to(record: Record, version: str | None = None) -> None:
    view = {"id": record.id} | ({"version": version} if version else {})
    st.switch_page(page(home_of(record)), query_params=view)
