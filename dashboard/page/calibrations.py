"""Calibrations of molar mass, radius and gradient: those in the store, and new ones."""

import streamlit as st

from dashboard import components, context, controls, text
from dashboard.calibrating import gradient, mass, radius
from palma_core.export.facts import calibration_rows
from palma_core.store import calibrations

_KINDS = {"Molar mass": mass, "Hydrodynamic radius": radius, "Gradient": gradient}


def show() -> None:
    text.heading(
        "Calibrations",
        "To apply one, open an experiment's section Molar mass. Rules and commands use its name.",
    )
    with st.container():
        _stored()
    if not context.read_only():
        text.subheading("A new calibration")
        _KINDS[controls.tabs("kind", list(_KINDS))].show()


def _stored() -> None:
    store, event = context.store(), components.event_of("calibrations")
    found = calibrations.stored_calibrations(store)
    chosen = next((one for one in found if one.name == event.get("on")), None)
    if chosen and event["act"] != "ask":
        context.require_writable()
        if event["act"] == "delete":
            calibrations.remove(store, chosen.name)
        else:
            calibrations.set_adopted(store, chosen, event["act"] == "adopt")
        found = calibrations.stored_calibrations(store)
    if not found:
        text.quiet("There is none yet.")
        return
    rows, lines = calibration_rows(found), []
    for one, row in zip(found, rows, strict=True):
        acts = (
            {"Really delete": "delete"}
            if one == chosen and event["act"] == "ask"
            else {"Delete": "ask"}
        )
        if one.probe:
            acts = ({"Stop using": "drop"} if one.adopted else {"Adopt": "adopt"}) | acts
        buttons = (text.action(label, act, one.name) + " " for label, act in acts.items())
        lines.append([*row.values(), "" if context.read_only() else text.joined(buttons)])
    components.clickable("calibrations", text.grid([*rows[0], ""], lines))
    text.quiet(
        "Results keep the numbers that they were made with. An adopted calibration applies to its "
        "probe's new data."
    )
