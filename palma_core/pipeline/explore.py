"""Further questions to a stored result, answered from its spectra without changing it."""

from dataclasses import replace

import xarray as xr

from palma_core.analysis.quality import assess, warn_of_artefacts
from palma_core.analysis.regions import describe_regions, region_entries
from palma_core.config import Layer, overlay
from palma_core.pipeline.following import frame_of, trace_regions
from palma_core.pipeline.mapping import invert_map
from palma_core.pipeline.prepared import Prepared
from palma_core.pipeline.runner import DirectRunner
from palma_core.preprocessing.spectra import within
from palma_core.settings import Range, Settings, checked
from palma_core.store.files import plain

SELECTION = "Selection"


def examine_range(result: xr.Dataset, limits: Range, method: str | None = None) -> xr.Dataset:
    """One region's table, for any range. The attributes hold its entry and its flags."""
    layer: Layer = {
        "analysis": {"end_group": None},
        "inversion": {"method": method} if method else {},
    }
    prepared = _prepared(result, {SELECTION: limits}, layer)
    regions = prepared.regions()
    decays, _ = prepared.integrals(regions)
    table = describe_regions(regions, decays, prepared.settings, prepared.interpretation(regions))
    findings = assess([SELECTION], decays.take([0]), prepared.spectra.rows + 1)
    entries = warn_of_artefacts(
        region_entries(table), findings, result.attrs["flags"], prepared.attenuation.nonuniformity
    )
    return table.isel(region=0).assign_attrs(
        regions=plain(entries[:1]), flags=[finding.flag for finding in findings]
    )


def retrace(result: xr.Dataset, name: str, limits: Range, kinetics: Layer) -> xr.Dataset:
    """A series' traces and rates for another region, frame or rate law."""
    traces, _ = trace_regions(
        _prepared(result, {name: limits}, {"kinetics": kinetics}), DirectRunner()
    )
    return traces.assign_attrs(regions=plain(traces.attrs["regions"]))


def frame_map(result: xr.Dataset, start: int, stop: int) -> xr.Dataset:
    """The DOSY map of the rows `start` to `stop` of a series."""
    frame = frame_of(Prepared.from_result(result.isel(row=slice(start, stop))), 0, stop - start)
    return (
        frame.dataset()
        .assign(invert_map(frame, frame.columns(), DirectRunner()))
        .assign_attrs(result.attrs)
    )


def _prepared(result: xr.Dataset, regions: dict[str, Range], layer: Layer) -> Prepared:
    """With only the points of `regions` loaded, and of the viscosity reference if there is one."""
    stored = result.attrs["settings"]
    if reference := stored["analysis"]["reference"]:
        known = {region["name"]: tuple(region["ppm"]) for region in result.attrs["regions"]}
        regions = regions | {reference: regions.get(reference, known[reference])}
    settings = checked(
        Settings, overlay(stored, layer | {"regions": regions}), "the chosen settings"
    )
    needed = within(result["ppm"].values, settings.regions.values())
    needed[[0, -1]] = True  # so that an error can name the whole range
    return replace(Prepared.from_result(result.isel(ppm=needed)), settings=settings)
