"""The top of a result's page: which record and version, its title, its state and its flags."""

from pathlib import Path

import streamlit as st

from dashboard import context, text
from palma_core.export.markup import one_line
from palma_core.results.flags import Flag, FlagCode
from palma_core.store.record import Record


def label(record: Record) -> str:
    title = one_line(record.title, 50)
    return (
        f"{one_line(record.name, 50)} · "
        f"{title + ' · ' if title else ''}{record.date:%Y-%m-%d %H:%M}"
    )


def choose_result(kind: str) -> tuple[Record, Path] | None:
    """The record that the URL names, or else the newest of this kind, and its result's path."""
    store = context.store()
    if wanted := st.query_params.get("id"):
        record = store.find(wanted)
    elif newest := next((r for r in context.records() if r.kind == kind and r.result), None):
        record, st.query_params["id"] = newest, newest.id
    else:
        text.notice(
            f"There is no {kind} in the store yet. The overview says how to add one.", "info"
        )
        return None

    left, right = st.columns([3, 1], vertical_alignment="center")
    run = record.description
    described = run.instrument, run.nucleus, run.pulse_program
    with left:
        text.heading(
            one_line(record.title, 300) or record.name,
            " · ".join([record.name, *filter(None, described), f"{record.date:%Y-%m-%d %H:%M}"]),
        )
    if record.error and not record.result:
        text.notice(record.error, "error" if record.status == "failed" else "warning")
    _follow(record.id, record.updated)
    if not record.versions:
        return None
    versions = {
        version.key[:8]: f"{number}: {version.method}, {version.created[:16].replace('T', ' ')} UTC"
        for number, version in enumerate(record.versions, start=1)
        if version.kept or not version.provisional
    }
    chosen = "newest"
    if len(versions) > 1:
        names = {"newest": "The newest"} | versions
        chosen = right.selectbox(
            "Version", names, format_func=names.__getitem__, key="version", bind="query-params"
        )
    key = next(
        (v.key for v in record.versions if v.key.startswith(chosen)),
        record.versions[-1].key,
    )
    return record, store.result_path(key)


def show_flags(flags: list[Flag]) -> None:
    for flag in flags:
        text.notice(flag.message, "info" if flag.code is FlagCode.LIVE else "warning")


@st.fragment(run_every=2)
def _follow(record_id: str, seen: str) -> None:
    record = context.store().get(record_id, brief=True)
    if record and record.source and record.updated != seen:
        st.rerun()
