"""Phases, referencing and exclusions, with a preview of the spectrum that they give."""

from pathlib import Path
from typing import Any

import numpy as np
import streamlit as st

from dashboard import address, text, viewer
from dashboard.draft import Shown
from dashboard.plots import GREY
from dashboard.section import reading
from dashboard.wording import FIELDS
from palma_core.errors import InputError
from palma_core.export.views import first_spectrum, signal_limits
from palma_core.pipeline.corrections import previewed
from palma_core.settings import Range, Settings
from palma_core.store.results import open_result
from palma_core.text import parse_range, parse_row_numbers

PREVIEW = "preview"
_GAINS = (1, 3, 10, 30, 100)


def show(shown: Shown, selection: Range) -> None:
    if shown.record.archived:
        text.notice("The raw data are gone, and corrections need them.", "info")
        return
    left, right = st.columns([2, 3], gap="medium")
    with left:
        _phases(shown)
        _referencing(shown, selection)
        _exclusions(shown, selection)
        if shown.made.settings.inversion.method in ("auto", "palma"):
            _smoothing(shown)
    with right:
        try:
            _preview(shown)
        except InputError as error:
            text.notice(str(error), "error")
    with st.expander("How the files are read"):
        reading.revise(shown)


def _present_phases(shown: Shown) -> dict[str, float]:
    """Those of the draft, or else those that the result was made with, automatic or not."""
    steps = shown.made.preprocessing
    found = {key: getattr(steps, key) for key in ("phase0", "phase1")}
    return {
        key: made if (chosen := shown.setting("preprocess", key)) is None else chosen
        for key, made in found.items()
        if made is not None
    }


def _phases(shown: Shown) -> None:
    if not (phases := _present_phases(shown)):
        text.quiet("These data came as spectra, so they have no phases to set.")
        return
    row = st.container(horizontal=True, vertical_alignment="bottom")
    for key, label in {"phase0": "Zero-order phase (°)", "phase1": "First-order phase (°)"}.items():

        def turn(degrees: float, key: str = key) -> None:
            shown.draft.set("preprocess", **phases | {key: degrees}, operator_phase=False)

        row.number_input(label, step=1.0, format="%.1f", **address.holding(key, phases[key], turn))
    row.button(
        "Automatic",
        disabled=shown.setting("preprocess", "phase0") is None,
        on_click=lambda: shown.draft.set("preprocess", phase0=None, phase1=None),
    )


def _referencing(shown: Shown, selection: Range) -> None:
    part = shown.result["mean_spectrum"].sel(ppm=slice(*selection))
    if shown.made.column_names or not part.size:
        return
    top = float(part["ppm"][int(np.abs(part.values).argmax())])

    def move(ppm: float) -> None:
        shown.draft.shift = round(ppm - top, 6)

    st.number_input(
        f"Reference: put the selected line, now at {top:.3f} ppm, at",
        step=0.01,
        format="%.3f",
        **address.holding("reference", top + shown.draft.shift, move),
    )


def _exclusions(shown: Shown, selection: Range) -> None:
    ranges, rows = (shown.setting("preprocess", key) for key in ("exclude", "exclude_rows"))
    row = st.container(horizontal=True, vertical_alignment="bottom")
    row.text_input(
        "Ranges to leave out (ppm)",
        placeholder="such as 4.6:4.9; 0:0.2",
        **_typed(shown, "exclude", "; ".join(f"{low:.3f}:{high:.3f}" for low, high in ranges)),
    )
    row.button(
        "Leave out the selection",
        on_click=lambda: _leave_out(shown, (*ranges, selection)),
    )
    st.text_input(
        FIELDS["exclude_rows"],
        placeholder="such as 1, 14-16",
        **_typed(shown, "exclude_rows", ", ".join(map(str, rows))),
    )
    if fault := st.session_state.pop("typing fault", None):
        text.notice(fault, "error")


def _typed(shown: Shown, key: str, present: str) -> dict[str, Any]:
    def take(typed: str) -> None:
        try:
            if key == "exclude":
                _leave_out(
                    shown, tuple(parse_range(one) for one in typed.split(";") if one.strip())
                )
            else:
                shown.draft.set("preprocess", exclude_rows=tuple(parse_row_numbers(typed)))
        except InputError as error:
            st.session_state["typing fault"] = str(error)

    return address.holding(key, present, take)


def _leave_out(shown: Shown, ranges: tuple[Range, ...]) -> None:
    """A region of the user's that this leaves empty goes too."""
    shown.draft.set("preprocess", exclude=ranges)
    if shown.made.settings.regions or shown.draft.regions is not None:
        shown.set_regions([r for r in shown.regions if not any(_holds(e, r.ppm) for e in ranges)])


def _holds(outer: Range, inner: Range) -> bool:
    return min(outer) <= min(inner) and max(inner) <= max(outer)


def _smoothing(shown: Shown) -> None:
    stored = shown.made.settings.inversion.options.get("lam", 0.05)
    lam = shown.draft.changes.get("inversion", {}).get("lam", stored)

    def take(value: float | None) -> None:
        shown.draft.set("inversion", lam="auto" if value is None else value)

    st.number_input(
        "λ of PALMA",
        0.0,
        1.0,
        None,
        0.01,
        "%.3f",
        placeholder="automatic",
        **address.holding("lam", None if lam == "auto" else float(lam), take),
    )


def _preview(shown: Shown) -> None:
    wanted, stored = shown.wanted(), _stored(shown.path).shifted(shown.draft.shift)
    layers = [stored.but(name="As stored", colour=GREY)]
    if wanted.preprocess != shown.made.settings.preprocess:
        source = shown.record.sources[0]
        changed = _changed(source, shown.record.fingerprint, wanted.model_dump_json(), stored.ppm)
        layers.append(changed.but(name="With your changes"))
    place = st.container()
    gain = st.select_slider("Magnify the baseline", _GAINS, format_func="× {}".format, key="gain")
    with place:
        viewer.show(PREVIEW, layers, 330, gain=gain, excluded=wanted.preprocess.exclude)


@st.cache_resource(max_entries=8, show_spinner=False)
def _stored(path: Path) -> viewer.Layer:
    result = open_result(path)
    return viewer.Layer.of_spectra(
        result["ppm"].values, first_spectrum(result), signal_limits(result)
    )


@st.cache_resource(max_entries=16, show_spinner=False)
def _changed(source: Path, fingerprint: str, settings: str, limits: Range) -> viewer.Layer:
    return viewer.Layer.of_spectra(
        *previewed(source, Settings.model_validate_json(settings)), limits
    )
