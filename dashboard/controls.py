"""Controls and sections that several pages share."""

from functools import partial
from pathlib import Path
from typing import Any

import streamlit as st
import xarray as xr

from dashboard import text
from palma_core.export import formats
from palma_core.export.facts import provenance_facts
from palma_core.export.markup import file_stem
from palma_core.export.summary import dispersity_notes, region_rows
from palma_core.export.units import D_UNITS, Unit
from palma_core.export.views import MapView
from palma_core.results.attributes import Findings, Provenance
from palma_core.results.regions import AnyRegion
from palma_core.store.record import Record
from palma_core.store.results import open_result
from palma_core.text import parse_number

_DOWNLOADS = {
    "xlsx": "Excel, all tables",
    "png": "PNG",
    "svg": "SVG",
    "pdf": "PDF",
    "html": "HTML report",
    "nmrpipe": "NMRPipe map",
}


@st.cache_data(max_entries=32, show_spinner=False)
def map_view(path: Path, limits: tuple[float, float] | None, width: int = 1400) -> MapView:
    return MapView.of(open_result(path), limits, width)


def unit_choice(where: Any) -> Unit:
    units = {unit.label: unit for unit in D_UNITS}
    return units[where.selectbox("Unit of D", units, key="unit", bind="query-params")]


def range_in_url(name: str) -> tuple[float, float] | None:
    low, high, *_ = [*map(parse_number, st.query_params.get(name, "").split("_")), None]
    return None if low is None or high is None or low == high else (min(low, high), max(low, high))


def put_in_url(name: str, limits: tuple[float, float] | None) -> None:
    if limits:
        st.query_params[name] = "{:.5f}_{:.5f}".format(*limits)
    else:
        st.query_params.pop(name, None)


def region_table(regions: list[AnyRegion], unit: Unit) -> None:
    text.table(region_rows(regions, unit))
    exponent = [f"Dispersity assumes D ∝ M⁻ᵛ with ν = {region.nu:.3g}." for region in regions[:1]]
    text.quiet(
        " ".join(["Limits in brackets are 95 % intervals.", *exponent]), *dispersity_notes(regions)
    )


def provenance(result: xr.Dataset) -> None:
    text.table(
        [
            {"Item": item, "Value": value}
            for item, value in provenance_facts(Provenance.of(result)).items()
        ]
    )
    with st.expander("All settings"):
        st.json(Provenance.of(result).settings.model_dump(mode="json"))


def downloads(record: Record, result: xr.Dataset, unit: Unit) -> None:
    """Each file is made only when it is asked for."""
    stem = file_stem(record.name)
    tables: tuple[str, ...] = (
        ("kinetics", "rates") if Provenance.of(result).kind == "series" else ("regions",)
    )
    if any(getattr(region, "components", None) for region in Findings.of(result).regions):
        tables += ("components",)
    row = st.container(horizontal=True)
    for table in (*tables, "distributions", "decays"):
        row.download_button(
            f"CSV of {table}",
            partial(formats.export, result, "csv", table),
            f"{stem}-{table}.csv",
            "text/csv",
            on_click="ignore",
        )
    for name, label in _DOWNLOADS.items():
        row.download_button(
            label,
            partial(formats.export, result, name, None, unit),
            f"{stem}.{formats.SUFFIXES[name]}",
            on_click="ignore",
        )
