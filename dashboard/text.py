"""Shows users' text as typed. Streamlit's own elements would read it as Markdown."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Literal

import streamlit as st

from palma_core.export.markup import html_table, printable

_STYLE = """<style>
.block-container {padding-top: 4.2rem; padding-left: 2.5rem; padding-right: 2.5rem}
.palma {overflow-wrap: anywhere}
.palma h2 {font-size: 1.5rem; font-weight: 600; margin: 0; padding: 0}
.palma .quiet {opacity: .7; font-size: .875rem}
.palma .notice {padding: .45rem .8rem; border-radius: .4rem; border-left: 4px solid; font-size: .9rem}
.palma .error {border-color: #d94040; background: #d9404020}
.palma .warning {border-color: #e0a020; background: #e0a02020}
.palma .info {border-color: #3b82c4; background: #3b82c420}
.palma table {border-collapse: collapse; width: 100%; font-size: .9rem; font-variant-numeric: tabular-nums}
.palma td, .palma th {border-bottom: 1px solid #8884; padding: .3rem .6rem; text-align: left}
.palma .line {display: grid; grid-template-columns: 5fr 2fr 2fr 3fr; gap: 1rem; align-items: center;
  border-top: 1px solid #8884; padding-top: .4rem; font-size: .9rem}
.palma .tag {padding: .05rem .45rem; margin-right: .25rem; border-radius: .6rem; font-size: .8rem;
  background: #8883; display: inline-block}
.palma .done {background: #2e9e5b40} .palma .failed {background: #d9404040} .palma .waiting {background: #e0a02040}
</style>"""


def add_style() -> None:
    st.html(_STYLE)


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
    html(
        f'<div class="notice {kind}" role="{"alert" if kind == "error" else "note"}">{safe(message)}</div>'
    )


def table(rows: Sequence[Mapping[str, str]]) -> None:
    html(html_table(rows))
