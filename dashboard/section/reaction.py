"""A series as a whole: its species in one plot, its conversion, and its target."""

import numpy as np
import streamlit as st

from dashboard import address, components, context, course_plots, text
from dashboard.draft import Shown
from dashboard.wording import FIELDS
from palma_core.export.reaction_view import amount_of, conversion_panels, most_telling, parts_in
from palma_core.export.series_summary import progress_notes
from palma_core.results.regions import SeriesRegion


def amounts(regions: list[SeriesRegion]) -> None:
    parts = {part.name: part for part in parts_in(regions)}
    place, usual = st.container(), most_telling(list(parts.values()))
    chosen = st.multiselect(
        "Species to plot",
        parts,
        key="species",
        bind="query-params",
        placeholder="Choose the species to plot",
        label_visibility="collapsed",
    )
    with place:
        found = list(map(amount_of, [parts[name] for name in chosen] or usual))
        components.chart("amounts", course_plots.amounts(found, np.array(regions[0].time), 370))


def progress(shown: Shown, regions: list[SeriesRegion]) -> None:
    findings = shown.findings
    if notes := progress_notes(findings.conversion, findings.target):
        text.notice(" ".join(notes), "info")
    if findings.conversion:
        panels = conversion_panels(findings.conversion, regions)
        for number, (column, panel) in enumerate(zip(st.columns(len(panels)), panels, strict=True)):
            with column:
                components.chart(f"conversion-{number}", course_plots.panel(panel))
    if not context.read_only():
        with st.expander("Monomer, viscosity and target"):
            _settings(shown)


def _settings(shown: Shown) -> None:
    names = {region.origin or region.name: region.name for region in shown.regions}
    row, draft = st.container(horizontal=True), shown.draft
    for table, key, label in (
        ("kinetics", "monomer", "Monomer"),
        ("analysis", "reference", FIELDS["reference"]),
    ):

        def choose(name: str | None, table: str = table, key: str = key) -> None:
            draft.set(table, **{key: name})

        chosen = shown.setting(table, key)
        held = address.holding(f"{key} chosen", chosen if chosen in names else None, choose)
        row.selectbox(label, names, None, names.__getitem__, placeholder="Automatic", **held)

    def aim(conversion: float | None = None, mass: float | None = None) -> None:
        draft.set("kinetics", target_conversion=conversion and conversion / 100, target_mn=mass)

    goal, mass = (shown.setting("kinetics", key) for key in ("target_conversion", "target_mn"))
    row.number_input(
        "Target conversion (%)",
        1.0,
        99.9,
        None,
        5.0,
        "%.1f",
        placeholder="None",
        **address.holding("target conversion", goal and 100 * goal, aim),
    )
    row.number_input(
        "Target Mn (g/mol)",
        1.0,
        None,
        None,
        1000.0,
        "%.0f",
        placeholder="None" if "molar_mass" in shown.result.coords else "Needs a mass calibration",
        **address.holding("target mass", mass, lambda entered: aim(mass=entered)),
    )
