"""D of each region through stored experiments, against time, temperature, Δ or anything else."""

from itertools import islice

import streamlit as st

from dashboard import components, context, controls, course_plots, text
from dashboard.listing import matches
from dashboard.section import exports, study
from dashboard.text import node
from palma_core.export import formats
from palma_core.export.framing import Framing
from palma_core.export.markup import one_line
from palma_core.export.study import TRACES, fit_rows, quantities
from palma_core.export.units import Unit
from palma_core.pipeline.study_variable import parse_value, variable_name
from palma_core.results.regions import Region
from palma_core.results.study import Study
from palma_core.store.record import Record
from palma_core.text import parse_regions

_OWN = "My own values"
_VARIABLES = {"Time": "time", "Temperature": "temperature", "Δ": "big_delta", _OWN: ""}
_LISTED, _USUAL_REGIONS = 12, 6


def show() -> None:
    text.heading("Studies", "Tick two or more experiments, and choose what differs between them.")
    records = context.experiments()
    typed = _ticked(records)
    left, right = st.columns([2, 3], gap="medium")
    with left:
        row = st.container(horizontal=True)
        variable = row.selectbox("Variable", _VARIABLES, key="by", bind="query-params")
        name = _VARIABLES[variable] or variable_name(
            row.text_input(
                "Its name",
                placeholder="such as pH, temperature or Δ",
                key="name",
                bind="query-params",
            )
        )
        _listing(records, typed, variable == _OWN)
    with right:
        if len(typed) < 2:
            text.notice("Tick two or more experiments.", "info")
        elif variable == _OWN and not all(value.strip() for value in typed.values()):
            text.notice("Type a value for each ticked experiment.", "info")
        else:
            values = (
                [parse_value(name, value) for value in typed.values()] if variable == _OWN else None
            )
            _study([records[one] for one in typed], name or "Value", values)


def _ticked(records: dict[str, Record]) -> dict[str, str]:
    """The ids in the order of their ticks, each with the value that was typed for it."""
    ids, values = (st.query_params.get_all(name) for name in ("ids", "values"))
    typed = dict(zip(ids, values + [""] * len(ids), strict=False))
    if event := components.event_of("ticks"):
        entered, every = event["values"], event["act"] == "all"
        ticks = [name for name in entered if name in records and (entered[name] or every)]
        ticks = (
            [] if event["act"] == "none" else [*(name for name in typed if name in ticks), *ticks]
        )
        typed = {name: entered.get(f"value {name}", typed.get(name, "")) for name in ticks}
        st.query_params["ids"] = list(typed)
        st.query_params["values"] = list(typed.values()) if any(typed.values()) else []
    return {name: value for name, value in typed.items() if name in records}


def _listing(records: dict[str, Record], typed: dict[str, str], own: bool) -> None:
    search = st.text_input(
        "Search", placeholder="Title, folder, solvent or id", key="search", bind="query-params"
    )
    found = [name for name, record in records.items() if matches(record, search)]
    most = 5 * _LISTED if search else _LISTED
    listed, lines = {*islice(found, most), *typed}, []
    for name, record in ((name, record) for name, record in records.items() if name in listed):
        kelvin = record.description.temperature
        tick = node(
            "input", type="checkbox", name=name, checked=name in typed, aria_label=record.name
        )
        value = node(
            "input",
            type="text",
            name=f"value {name}",
            value=typed.get(name, ""),
            aria_label=f"Value of {record.name}",
        )
        about = text.joined(
            [record.name, node("div", one_line(record.subtitle, 40), style="quiet")]
        )
        last = (value if name in typed else "") if own else f"{kelvin:.1f}" if kelvin else ""
        lines.append([tick, about, f"{record.date:%Y-%m-%d %H:%M}", last])
    table = text.grid(["", "Experiment", "Date", "Value" if own else "T (K)"], lines)
    buttons = node("p", text.action("Tick all these", "all"), " ", text.action("Tick none", "none"))
    components.clickable("ticks", buttons + table)
    if len(found) > most:
        text.quiet(f"The newest {most} of {len(found)}. Search for others.")


def _study(records: list[Record], by: str, values: list[float] | None) -> None:
    regions = [r for r in context.store().find(records[0].id).regions if isinstance(r, Region)]
    strongest = sorted((r for r in regions if r.intensity.known), key=lambda r: -r.intensity.value)
    row = st.container(horizontal=True)
    only = row.multiselect(
        "Regions of the first ticked",
        [r.name for r in regions],
        placeholder=f"The {_USUAL_REGIONS} largest",
        key="regions",
        bind="query-params",
    )
    typed = row.text_input(
        "Or other ranges",
        placeholder="such as HDO=4.4:4.9; aryl=7:8",
        key="ranges",
        bind="query-params",
    )
    unit = controls.unit_choice(row, width=150)
    own = {
        name: (min(ends), max(ends))
        for name, ends in parse_regions([one for one in typed.split(";") if one.strip()]).items()
    }
    only = [] if own else only or [region.name for region in strongest[:_USUAL_REGIONS]]
    _results(study.studied(records, by, values, own, only), unit)


def _results(found: Study, unit: Unit) -> None:
    for flag in found.flags:
        text.notice(flag.message)
    names = {TRACES[key]: key for key in quantities(found)}
    with st.container(horizontal=True, vertical_alignment="center"):
        key = names[controls.tabs("quantity", list(names))]
        fitted = key == "D" and any(region.activation_energy for region in found.regions)
        arrhenius = fitted and st.toggle("Arrhenius plot", key="arrhenius", bind="query-params")
    components.chart("study", course_plots.study(found, key, unit, arrhenius))
    if fits := fit_rows(found, unit):
        with st.container(key="fits"):
            text.table(fits)
    study.table(found, key, unit)
    text.quiet("Limits in brackets, and the bars, are 95 % intervals.")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        framing = Framing(unit, width=exports.width_choice())
        study.downloads(found, framing, ("csv", "xlsx", *formats.PICTURES), key)
