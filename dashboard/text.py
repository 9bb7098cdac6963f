"""Shows users' text as typed. Streamlit's own elements would read it as Markdown."""

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Literal

import streamlit as st

from palma_core.export.markup import html_table, printable


def add_style() -> None:
    st.html(Path(__file__).with_name("style.css"))


def safe(text: str) -> str:
    return escape(printable(text))


def html(markup: str) -> None:
    """Any text in `markup` must have gone through `safe`."""
    st.html(f'<div class="palma">{markup}</div>')


def heading(title: str, below: str = "") -> None:
    html(f'<h2>{safe(title)}</h2><div class="quiet">{safe(below)}</div>')


def quiet(*lines: str) -> None:
    html("".join(f'<div class="quiet">{safe(line)}</div>' for line in lines))


def notice(message: str, kind: Literal["error", "warning", "info"] = "warning") -> None:
    role = "alert" if kind == "error" else "note"
    html(f'<div class="notice {kind}" role="{role}">{safe(message)}</div>')


def tag(label: str, style: str = "") -> str:
    return f'<span class="tag {safe(style)}">{safe(label)}</span>'


def table(rows: Sequence[Mapping[str, str]]) -> None:
    html(html_table(rows))
