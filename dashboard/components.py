"""The parts of a page that live in the browser, with their scripts in `browser/`."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import streamlit as st
from markupsafe import Markup

from palma_core.export.markup import printable

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Event = dict[str, Any]


@cache
def _component(name: str) -> Any:
    folder = Path(__file__).with_name("browser")
    files = folder / "shared.js", *sorted(folder.glob(f"{name}*.js"))
    script = "\n".join(file.read_text(encoding="utf-8") for file in files)
    return st.components.v2.component(f"palma_{name}", js=script, isolate_styles=False)


def mount(name: str, key: str, **data: Any) -> None:
    seen = st.session_state.get(f"{key} seen", 0)
    _component(name)(key=key, data=data | {"seen": seen}, on_event_change=lambda: None)


def event_of(key: str) -> Event:
    """What the user last did in the component `key`, once; else nothing. Ask before mounting it."""
    event: Event = (st.session_state.get(key) or {}).get("event") or {}
    if event.get("number", 0) <= st.session_state.get(f"{key} seen", 0):
        return {}
    st.session_state[f"{key} seen"] = event["number"]
    return event


def chart(key: str, figure: "Figure") -> None:
    """A click on a point that has `customdata` is an event with that as its `point`."""
    figure.layout.template = None
    mount("chart", key, figure=figure.to_json(), height=figure.layout.height)


def clickable(key: str, markup: Markup) -> None:
    """Its events have the `act` and `on` of what was clicked, and the `values` of all inputs."""
    mount("markup", key, html=printable(str(markup)))
