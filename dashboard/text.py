"""Shows users' text as typed. Streamlit's own elements would read it as Markdown."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Literal

import streamlit as st
from markupsafe import Markup

from dashboard.wording import for_browser
from palma_core.export.markup import html_table, printable


def add_style() -> None:
    st.html(Path(__file__).with_name("style.css"))


def node(name: str, /, *content: object, **attributes: object) -> Markup:
    """An HTML element. Whatever is not Markup already is escaped. `data_on` is data-on, and
    `style` the class."""
    given = (
        Markup(' {}="{}"').format("class" if key == "style" else key.replace("_", "-"), value)
        for key, value in attributes.items()
        if value is not None and value is not False
    )
    closing = Markup("" if name in ("input", "img") else f"</{name}>")
    return Markup("<{}{}>{}{}").format(name, joined(given), joined(content), closing)


def joined(parts: Iterable[object]) -> Markup:
    return Markup().join(parts)  # type: ignore[arg-type]


def action(label: object, act: str, on: object = "", **attributes: object) -> Markup:
    """A button, for `components.clickable`."""
    return node("button", label, data_act=act, data_on=on, **attributes)


def grid(heads: Iterable[object], lines: Iterable[Iterable[object]], style: str = "") -> Markup:
    """A table whose cells may hold Markup."""
    top = node("tr", *(node("th", head) for head in heads))
    rows = (node("tr", *(node("td", cell) for cell in line)) for line in lines)
    return node("div", node("table", top, *rows, style=style), style="wide")


def html(*markup: Markup) -> None:
    st.html(printable(str(node("div", *markup, style="palma"))))


def heading(title: str, below: str = "") -> None:
    html(node("h2", title), node("div", below, style="quiet"))


def subheading(title: str) -> None:
    html(node("h3", title))


def quiet(*lines: str) -> None:
    html(*(node("div", line, style="quiet") for line in lines))


def notice(message: str, kind: Literal["error", "warning", "info"] = "warning") -> None:
    role = "alert" if kind == "error" else "note"
    html(node("div", for_browser(message), style=f"notice {kind}", role=role))


def tag(label: str, style: str = "") -> Markup:
    return node("span", label, style=f"tag {style}")


def table(rows: Sequence[Mapping[str, str]]) -> None:
    html(node("div", Markup(html_table(rows)), style="wide"))
