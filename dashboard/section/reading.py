"""The form for what the files do not say, or say wrongly."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, get_args

import streamlit as st

from dashboard import text, work
from dashboard.wording import FIELDS, fields_named
from palma_core.config import checked_settings
from palma_core.errors import InputError
from palma_core.layers import Layer, overlay
from palma_core.settings import FAMILIES, ReadSettings, Repeats
from palma_core.store.record import Record

if TYPE_CHECKING:
    from dashboard.draft import Shown

_CHOICES = {"family": FAMILIES, "repeats": get_args(Repeats)}
_EXAMPLES = {
    "delta": "2 ms",
    "big_delta": "100 ms",
    "tau": "0.2 ms",
    "b_unit": "s/mm2",
    "gradient_unit": "G/cm",
    "nucleus": "1H",
    "coherence_order": "2",
    "max_gradient": "53.5",
    "shape_factor": "0.9",
    "row_time": "30 s",
    "probe": "BBO 5 mm",
    "threshold": "10",
    "exclude_rows": "1, 14-16",
    "frame": "32",
}
READING = list(ReadSettings.model_fields)
_OTHER_TABLES = {"threshold": "preprocess", "exclude_rows": "preprocess", "frame": "kinetics"}
_NUMBERS = ("max_gradient", "shape_factor", "threshold")
_IN_SECONDS = ("delta", "big_delta", "tau", "row_time")


def fields(keys: Sequence[str], present: ReadSettings) -> dict[str, Any]:
    """Within a form. Returns what was entered, for `as_layer`."""
    entered: dict[str, Any] = {}
    row = st.container(horizontal=True, vertical_alignment="bottom")
    for key in keys:
        label, value = FIELDS[key], getattr(present, key, None)
        if key == "gradients":
            entered[key] = st.file_uploader(label, key="read gradients") or value
        elif key == "processed":
            entered[key] = row.checkbox(label, bool(value))
        elif options := _CHOICES.get(key):
            index = options.index(value) if value else None
            entered[key] = row.selectbox(label, options, index, placeholder="As read", width=190)
        else:
            shown = "" if value is None else f"{value:g} s" if key in _IN_SECONDS else str(value)
            entered[key] = row.text_input(
                label, shown, placeholder=f"such as {_EXAMPLES[key]}", width=190
            ).strip()
    return entered


def as_layer(entered: dict[str, Any]) -> Layer:
    """Of what was filled in."""
    layer: Layer = {}
    for key, value in entered.items():
        if hasattr(value, "getvalue"):
            value = work.keep_upload(value.name, value.getvalue())
        if value:
            table = layer.setdefault(_OTHER_TABLES.get(key, "read"), {})
            table[key] = value.replace(",", ".") if key in _NUMBERS else value
    checked = checked_settings(layer, "The form").model_dump(mode="json")
    return {table: {key: checked[table][key] for key in keys} for table, keys in layer.items()}


def mend(record: Record) -> None:
    """For a record that has failed. The fields that its error names come first."""
    named = [key for key in fields_named(record.error or "") if key in (*READING, *_OTHER_TABLES)]
    saved = record.layers.choices if record.layers else {}
    present = checked_settings({"read": saved.get("read", {})}, record.id).read
    with st.form("mend"):
        text.subheading("Supply what is missing" if named else "Try again")
        entered = fields(named, present)
        with st.expander("Other things that the files may not say"):
            entered |= fields([key for key in READING if key not in named], present)
        row = st.container(horizontal=True)
        again = row.form_submit_button("Make it again", type="primary")
        reset = bool(saved) and row.form_submit_button("Drop saved choices")
    try:
        if (again or reset) and work.retry(record, {} if reset else as_layer(entered), reset):
            st.rerun()
    except InputError as error:
        text.notice(str(error), "error")


def revise(shown: "Shown") -> None:
    settings = shown.made.settings
    with st.form("reading", border=False):
        entered = fields(READING, settings.read)
        row = st.container(horizontal=True)
        again = row.form_submit_button("Read them again")
        reset = row.form_submit_button("Drop saved choices", help="Regions, rows, phases and all.")
    if again:
        afresh = overlay(settings.model_dump() | {"read": {}}, as_layer(entered))
        again = work.redo(shown.record, checked_settings(afresh, "The form"))
    if again or (reset and work.retry(shown.record, {}, reset=True)):
        st.rerun()
