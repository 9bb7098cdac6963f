"""A result's regions: on the spectrum, in a table that edits them, and the one selected."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import streamlit as st

from dashboard import address, components, context, text, viewer
from dashboard.draft import DraftRegion, Shown
from dashboard.section import flags
from dashboard.text import node
from palma_core.export.summary import dispersity_notes, region_rows
from palma_core.export.units import Unit
from palma_core.pipeline.selection import SELECTION, clicked_line
from palma_core.results.regions import AnyRegion, Region
from palma_core.settings import Range
from palma_core.text import parse_number

_TABLE = "regions"


def heed(shown: Shown, *viewers: str) -> None:
    """Take in what the user has done in the table, in a flag, or in one of the `viewers`."""
    for event in map(viewer.event_of, viewers):
        if len(dragged := event.get("regions", ())) == len(shown.regions) and dragged:
            pairs = zip(shown.regions, dragged, strict=True)
            shown.set_regions([replace(region, ppm=tuple(one["ppm"])) for region, one in pairs])
        if "click" in event:
            select(clicked_line(shown.result, event["click"], event["span"]))
        elif "select" in event:
            select(event["select"])
    if (name := flags.pointed_at()) in shown.findings.limits:
        select(shown.findings.limits[name], bring_into_view=True)
    if event := components.event_of(_TABLE):
        edited = [_edited(region, event["values"]) for region in shown.regions]
        chosen = next((one for one in edited if str(one.number) == event.get("on")), None)
        shown.set_regions([one for one in edited if event["act"] != "delete" or one is not chosen])
        if chosen and event["act"] == "show":
            select(chosen.ppm, bring_into_view=True)


def select(limits: Range, bring_into_view: bool = False) -> None:
    address.set_limits("range", limits)
    address.put("region", None)
    zoom = address.limits("zoom")
    if bring_into_view and zoom and not zoom[0] < sum(limits) / 2 < zoom[1]:
        address.set_limits("zoom", None)


def selected(shown: Shown, default: str) -> tuple[str, Range]:
    """A region by its name, or any other range."""
    if limits := address.limits("range"):
        same = (r for r in shown.regions if np.allclose(limits_of(r), limits, 0, 1e-5))
        return next(((r.name, limits_of(r)) for r in same), (SELECTION, limits))
    for name in (st.query_params.get("region"), default):
        if region := next((r for r in shown.regions if name in (r.name, r.origin)), None):
            return region.name, limits_of(region)
    return SELECTION, shown.findings.limits[default]


def limits_of(region: DraftRegion) -> Range:
    """While they are being typed, the limits may be the wrong way round."""
    return min(region.ppm), max(region.ppm)


def marks(shown: Shown, selection: Range) -> dict[str, Any]:
    """For `viewer.show`."""
    flagged = flags.flagged_regions(shown.findings.flags)
    return {
        "regions": [(region.name, limits_of(region)) for region in shown.regions],
        "flagged": [region.name for region in shown.regions if region.origin in flagged],
        "editable": not context.read_only(),
        "selection": selection,
        "excluded": shown.setting("preprocess", "exclude"),
    }


def offer_to_add(shown: Shown, limits: Range) -> None:
    if context.read_only() or any(limits_of(region) == limits for region in shown.regions):
        return
    with st.form("add", clear_on_submit=True, border=False), st.container(horizontal=True):
        st.text_input(
            "Name of this region",
            key="new name",
            placeholder="Name of this region",
            label_visibility="collapsed",
        )
        st.form_submit_button(
            "Add as a region",
            on_click=lambda: shown.add_region(st.session_state["new name"], limits),
        )


def _typed(region: DraftRegion) -> dict[str, str]:
    return {"name": region.name, "from": f"{region.ppm[0]:.3f}", "to": f"{region.ppm[1]:.3f}"}


def _edited(region: DraftRegion, values: dict[str, str]) -> DraftRegion:
    """What was not touched keeps all its digits."""
    shown = _typed(region)
    typed = {key: values.get(f"{key} {region.number}", old) for key, old in shown.items()}
    ends = list(region.ppm)
    for index, key in enumerate(("from", "to")):
        if typed[key] != shown[key]:
            number = parse_number(typed[key], decimal_comma=True)
            if number is None:
                st.toast("A limit must be a number of ppm. It stays as it was.")
            ends[index] = ends[index] if number is None else number
    return replace(region, name=typed["name"].strip() or region.name, ppm=(ends[0], ends[1]))


def table(shown: Shown, unit: Unit) -> None:
    """With the numbers of each region of an experiment that is still as it was stored."""
    stored = {
        region.name: region for region in shown.findings.regions if isinstance(region, Region)
    }
    labels = [*(region_rows(list(stored.values()), unit) or [{}])[0]][2:]
    flagged, lines = flags.flagged_regions(shown.findings.flags), []
    for region in shown.regions:
        found = stored.get(region.origin or "")
        rows = region_rows([found], unit) if found and found.ppm == region.ppm else []
        own, *parts = rows or [dict.fromkeys(labels[:1], "after saving")]
        numbers = [own.get(label, "") for label in labels]
        tags = [text.tag(flagged[region.origin], "waiting")] if region.origin in flagged else [""]
        lines.append([*_fields(region), *numbers, *tags, _buttons(region)])
        lines += [
            [part["Region"], part["ppm"], "", *(part.get(label, "") for label in labels), "", ""]
            for part in parts
        ]
    heads = ["Region", "From (ppm)", "To (ppm)", *labels, "", ""]
    components.clickable(_TABLE, text.grid(heads, lines, "regions"))
    if not shown.regions:
        text.quiet("With no region left, saving finds them anew.")
    if stored:
        notes(list(stored.values()))


def _fields(region: DraftRegion) -> list[object]:
    return [
        value
        if context.read_only()
        else node(
            "input",
            type="text",
            name=f"{key} {region.number}",
            value=value,
            style=key,
            aria_label=f"{key.capitalize()} of {region.name}",
        )
        for key, value in _typed(region).items()
    ]


def _buttons(region: DraftRegion) -> object:
    acts = ["show"] + ["delete"] * (not context.read_only())
    return text.joined(
        text.action(
            act.capitalize(), act, region.number, aria_label=f"{act.capitalize()} {region.name}"
        )
        + " "
        for act in acts
    )


def notes(regions: Sequence[AnyRegion]) -> None:
    exponent = [f"Dispersity assumes D ∝ M⁻ᵛ with ν = {region.nu:.3g}." for region in regions[:1]]
    text.quiet(
        " ".join(["Limits in brackets are 95 % intervals.", *exponent]), *dispersity_notes(regions)
    )
