"""The table of several experiments' regions, for a study and for a comparison."""

from collections.abc import Mapping, Sequence
from functools import partial

import streamlit as st

from dashboard import text
from dashboard.section import exports
from palma_core.errors import InputError
from palma_core.export import formats
from palma_core.export.framing import Framing
from palma_core.export.numbers import with_interval
from palma_core.export.study import shown_as, trace_of, variable_axis
from palma_core.export.units import Unit
from palma_core.pipeline.study import make_study
from palma_core.results.study import Study
from palma_core.settings import Range
from palma_core.store.record import Record


def studied(
    records: Sequence[Record],
    by: str,
    values: Sequence[float] | None,
    regions: Mapping[str, Range] | None = None,
    only: Sequence[str] = (),
) -> Study:
    return _studied(records, [(r.id, r.result) for r in records], by, values, regions, only)


@st.cache_resource(max_entries=16, show_spinner="Integrating the regions …")
def _studied(
    _records: Sequence[Record],
    results: object,
    by: str,
    values: Sequence[float] | None,
    regions: Mapping[str, Range] | None,
    only: Sequence[str],
) -> Study:
    return make_study(_records, by, values, regions, only)


def table(found: Study, key: str, unit: Unit) -> None:
    """A line for each region, and a column for each experiment."""
    axis, shown = variable_axis(found), shown_as(key, unit)
    heads = [
        text.joined([name, text.node("div", f"{axis.label} {value:.5g}", style="quiet")])
        for name, value in zip(found.names, axis.values, strict=True)
    ]
    lines = [
        [
            region.name,
            *(with_interval(trace_of(region, key).at(n), shown.size) for n in range(len(heads))),
        ]
        for region in found.regions
        if any(getattr(region, key) or ()) or key == "D"
    ]
    text.html(text.grid([shown.label, *heads], lines, "regions"))


def downloads(found: Study, framing: Framing, kinds: Sequence[str], key: str = "D") -> None:
    files = {
        kind.upper(): (f"study.{kind}", partial(formats.export_study, found, kind, framing, key))
        for kind in kinds
    }
    exports.buttons(files)


def side_by_side(records: Sequence[Record], unit: Unit) -> None:
    text.subheading("The regions of the first, in each")
    try:
        found = studied(records, "No.", list(range(1, len(records) + 1)))
    except InputError as error:
        text.notice(str(error), "info")
        return
    table(found, "D", unit)
    for flag in found.flags:
        text.notice(flag.message)
    downloads(found, Framing(unit), ("csv", "xlsx"))
