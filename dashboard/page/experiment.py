"""One experiment: its map, any range of it, and everything that was derived from it."""

from pathlib import Path
from typing import Any

import numpy as np
import streamlit as st
import xarray as xr

from dashboard import context, controls, navigation, opening, plots, text, work
from palma_core.export.numbers import with_interval
from palma_core.export.units import Unit
from palma_core.export.views import pooled, signal_limits
from palma_core.pipeline.explore import examine_range
from palma_core.results.attributes import Findings, Provenance
from palma_core.results.estimate import Estimate
from palma_core.store.record import Record
from palma_core.store.results import open_result, reading_result

_THRESHOLDS = ("auto", "0.1", "0.2", "0.5", "1", "2", "5", "10", "20", "50")
_MOST_STACKED = 16
Limits = tuple[float, float]


def show() -> None:
    if chosen := opening.choose_result("experiment"):
        record, path = chosen
        with reading_result(path, record.source) as result:
            if Provenance.of(result).kind == "series":
                st.switch_page(navigation.page("kinetics"), query_params={"id": record.id})
            _experiment(record, path, result)


def _experiment(record: Record, path: Path, result: xr.Dataset) -> None:
    opening.show_flags(Findings.of(result).flags)
    selected, zoom = controls.range_in_url("range"), controls.range_in_url("zoom")
    columns = st.columns([1.3, 2.5, 1.4, 1.4, 2], vertical_alignment="bottom", gap="medium")
    unit = controls.unit_choice(columns[0])
    threshold = columns[1].select_slider(
        "Lowest contour (% of the highest peak)", _THRESHOLDS, key="contour", bind="query-params"
    )
    columns[2].button(
        "Zoom to selection",
        disabled=not selected,
        on_click=controls.put_in_url,
        args=("zoom", _widened(selected)),
        width="stretch",
    )
    columns[3].button(
        "Zoom out",
        disabled=not zoom,
        on_click=controls.put_in_url,
        args=("zoom", None),
        width="stretch",
    )
    columns[4].caption("Click a peak, or drag across a range, to see its decay.")
    floor = None if threshold == "auto" else float(threshold) / 100
    # A selection made on the map is drawn by the browser. Marking it too would redraw the contours.
    marked = None if st.session_state.get("selected_on") == (path, zoom, unit, floor) else selected
    pixel = float(np.diff(controls.map_view(path, zoom).ppm[:2])[0])

    def select() -> None:
        st.session_state["selected_on"] = path, zoom, unit, floor
        _select(result, pixel)

    figure = _figure(path, zoom, unit, floor, marked)
    plots.show(figure, key="map", selection_mode=("points", "box"), on_select=select)
    st.html(Path(plots.__file__).with_name("click.html"), unsafe_allow_javascript=True)
    if selected:
        _selection(record, path, result, selected, unit)

    sections = [
        "Regions",
        *["Species"] * ("species_D" in result),
        "Spectra",
        "Molar mass",
        "Provenance",
        "Export",
    ]
    sections += ["Reprocess"] * (not context.read_only())
    section = st.segmented_control(
        "Section",
        sections,
        default="Regions",
        key="section",
        bind="query-params",
        label_visibility="collapsed",
    )
    limits = zoom or signal_limits(result)
    match section:
        case "Species":
            _species(result, limits, unit)
        case "Spectra":
            _spectra(result, limits)
        case "Molar mass":
            _molar_mass(result)
        case "Provenance":
            controls.provenance(result)
        case "Export":
            controls.downloads(record, result, unit)
        case "Reprocess":
            work.reprocess_form(record, Provenance.of(result).settings)
        case _:
            controls.region_table(Findings.of(result).regions, unit)


@st.cache_resource(max_entries=16, show_spinner=False)
def _figure(
    path: Path, zoom: Limits | None, unit: Unit, floor: float | None, marked: Limits | None
) -> Any:
    return plots.maps({"Map": controls.map_view(path, zoom)}, unit, floor, marked)


def _widened(limits: Limits | None) -> Limits | None:
    margin = limits and max(0.3 * (limits[1] - limits[0]), 0.02)
    return (limits[0] - margin, limits[1] + margin) if limits and margin else None


def _select(result: xr.Dataset, pixel: float) -> None:
    selection = st.session_state["map"]["selection"]
    if selection["box"] and selection["box"][0].get("xref") in ("x", "x3"):
        controls.put_in_url("range", (min(selection["box"][0]["x"]), max(selection["box"][0]["x"])))
    elif selection["points"] and not selection["box"]:
        # A click is a few drawn columns wide, and means the tallest point among them.
        ppm = result["ppm"].values
        distance = np.abs(ppm - selection["points"][0]["x"])
        column = np.argmax(
            np.abs(result["mean_spectrum"].values)
            * (distance <= max(4 * pixel * (len(ppm) > 100), distance.min()))
        )
        half = 0.45 * float(np.diff(ppm).min()) if len(ppm) > 1 else 0.1
        controls.put_in_url("range", (ppm[column] - half, ppm[column] + half))


@st.cache_data(max_entries=64, show_spinner=False)
def _examined(path: Path, limits: Limits) -> xr.Dataset:
    return examine_range(open_result(path), limits)


def _selection(record: Record, path: Path, result: xr.Dataset, limits: Limits, unit: Unit) -> None:
    ppm = result["ppm"].values
    if not ((ppm >= limits[0]) & (ppm <= limits[1])).any():
        text.notice("There are no data in the selected range.", "info")
        return
    region = _examined(path, limits)
    with st.container(border=True, key="selection"):
        controls.region_table(Findings.of(region).regions, unit)
        opening.show_flags(Findings.of(region).flags)
        left, right = st.columns(2)
        curve = {
            "Selection": (
                region["diffusion"].values / unit.size,
                region["region_distribution"].values,
            )
        }
        band = (
            (region["region_distribution_low"].values, region["region_distribution_high"].values)
            if "region_distribution_low" in region
            else None
        )
        with left:
            plots.show(plots.decay(result["b"].values, region))
        with right:
            plots.show(plots.distributions(curve, f"D ({unit.label})", band))
        if not context.read_only():
            with (
                st.form("save", border=False),
                st.container(horizontal=True, vertical_alignment="bottom"),
            ):
                name = st.text_input("Name of this region", width=320).strip()
                pressed = st.form_submit_button("Save as a region")
            if pressed and not name:
                text.notice("Give the region a name first.", "info")
            elif pressed:
                regions = Findings.of(result).limits
                work.redo(
                    record, Provenance.of(result).settings, {"regions": regions | {name: limits}}
                )


def _species(result: xr.Dataset, limits: Limits, unit: Unit) -> None:
    diffusion = Estimate.read(result, "species_D")
    rows = [
        {
            "Species": str(index + 1),
            f"D ({unit.label})": with_interval(diffusion.at(index), unit.size),
            "Share of the signal": f"{share:.0%}",
        }
        for index, share in enumerate(result["species_share"].values)
    ]
    text.table(rows)
    ppm, spectra = _within(result["species_spectrum"], limits)
    spectra /= np.abs(spectra).max(axis=1, keepdims=True).clip(min=1e-30)
    plots.show(plots.stacked(ppm, spectra, [f"Species {row['Species']}" for row in rows], 1.1))


def _spectra(result: xr.Dataset, limits: Limits) -> None:
    order = np.argsort(result["b"].values, kind="stable")
    rows = order[np.unique(np.linspace(0, len(order) - 1, _MOST_STACKED).round().astype(int))]
    ppm, spectra = _within(result["spectra"].isel(row=rows), limits)
    plots.show(
        plots.stacked(
            ppm, spectra, [f"Row {number}" for number in result["row_number"].values[rows]], 0.12
        )
    )
    text.quiet(
        f"{len(rows)} of {len(order)} rows, from the weakest gradient down to the strongest."
    )


def _within(spectra: xr.DataArray, limits: Limits) -> tuple[np.ndarray, np.ndarray]:
    part = spectra.sel(ppm=slice(*limits))
    part = part if part.sizes["ppm"] else spectra
    return pooled(part["ppm"].values, part.values)


def _molar_mass(result: xr.Dataset) -> None:
    if "molar_mass" not in result.coords:
        text.notice(
            "No mass law was set for this result. Add a [molar_mass] table to the config, with "
            "your "
            "own power law, standards, the universal polymer calibration or SEGWE, and run "
            "`palma reprocess`.",
            "info",
        )
        return
    masses, distributions = result["molar_mass"].values, result["region_distribution"]
    curves = {
        str(name): (masses, distributions.sel(region=name).values)
        for name in result["region"].values
    }
    plots.show(plots.distributions(curves, "Molar mass (g/mol)"))
    text.quiet(
        "Mass-weighted. The inversion widens narrow peaks; Mn and Mw under Regions do not suffer "
        "from that."
    )
