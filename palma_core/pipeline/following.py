"""The result of a series: traces and rates of its regions, and their distributions in time."""

from dataclasses import replace

import numpy as np
import xarray as xr

from palma_core.analysis.decays import Decays
from palma_core.analysis.quality import assess, instrument_flags
from palma_core.analysis.regions import mono_exponential, with_molar_mass
from palma_core.arrays import Floats
from palma_core.errors import InputError
from palma_core.flags import Flag
from palma_core.inversion.methods import METHODS
from palma_core.kinetics.follow import Followed, follow_regions, series_flags
from palma_core.kinetics.frames import Frames, choose_frames, frame_decays
from palma_core.pipeline.job import Input
from palma_core.pipeline.mapping import invert_chunk, invert_map
from palma_core.pipeline.prepared import Prepared, provenance
from palma_core.pipeline.runner import Runner
from palma_core.store.record import Region

_LISTED = ("log10_D", "sigma_log10", "dispersity", "intensity", "Mn", "Mw", "M")
_LIVE = Flag(
    code="live",
    message="The run is still going on. Until it ends, its rows' times are estimated from the "
    "pulse program's delays, so rates are provisional.",
)


def follow_series(
    given: Input, prepared: Prepared, runner: Runner, earlier: xr.Dataset | None
) -> xr.Dataset:
    """`earlier` is a result of the same series when it was shorter. Its frames are not redone."""
    kinetics, frames = trace_regions(prepared, runner, earlier, given.experiment.planned_b)
    latest = frame_of(prepared, int(frames.start[-1]), int(frames.stop[-1]))
    flags = [*instrument_flags(given.experiment), *kinetics.attrs["flags"]]
    flags += [_LIVE] if given.experiment.running else []
    result = prepared.dataset().merge(kinetics, compat="override", combine_attrs="drop_conflicts")
    result = result.assign(invert_map(latest, latest.columns(), runner))
    return result.assign_attrs(provenance(given, prepared, flags))


def frame_of(prepared: Prepared, start: int, stop: int) -> Prepared:
    """The rows `start` to `stop` of a series, as an experiment of their own."""
    spectra, rows = prepared.spectra, slice(start, stop)
    row_noise = None if spectra.row_noise is None else spectra.row_noise[rows]
    part = replace(
        spectra, values=spectra.values[rows], rows=spectra.rows[rows], row_noise=row_noise
    )
    return replace(
        prepared, spectra=part, attenuation=prepared.attenuation.take(rows), time=None, member=None
    )


def trace_regions(
    prepared: Prepared,
    runner: Runner,
    earlier: xr.Dataset | None = None,
    planned_b: Floats | None = None,
) -> tuple[xr.Dataset, Frames]:
    """Everything along `region` and `time`. Its attributes hold the regions' summary and flags."""
    source, settings, time, b = (
        prepared.source,
        prepared.settings,
        prepared.time,
        prepared.attenuation.b,
    )
    assert time is not None
    regions = prepared.regions()
    if not regions:
        raise InputError(
            source, "shows no signal to follow. Name a region with --region NAME=LO:HI."
        )
    if not np.ptp(time) > 0:
        raise InputError(source, "gives all its rows the same time. Check its times.")
    integrals, _ = prepared.integrals(regions)
    decays = {name: integrals.take([index]) for index, name in enumerate(regions)}
    frames = choose_frames(source, b, time, prepared.member, settings.kinetics, planned_b)
    reading = prepared.interpretation(regions)
    followed = runner.run(follow_regions, source, decays, time, frames, settings, reading)

    if settings.kinetics.joint:
        distributions = [region.distribution for region in followed.values()]
    else:
        distributions = _invert_frames(prepared, decays, frames, runner, earlier)
    names = np.array(list(regions), dtype=object)
    table = xr.concat([region.traces for region in followed.values()], "region").assign_coords(
        region=names
    )
    unshifted = np.array(distributions, dtype=np.float32)
    shown = (
        np.abs(frames.time - table["time"].values[:, None]).argmin(axis=1)
        if settings.kinetics.joint
        else slice(None)
    )
    table = table.assign(
        region_distribution=(("region", "time", "diffusion"), unshifted),
        viscosity_shift=(
            ("region", "time"),
            np.array([region.shift for region in followed.values()]),
        ),
        region_decay=(("row", "region"), integrals.values),
        frame_start=("time", frames.start[shown]),
        frame_stop=("time", frames.stop[shown]),
    ).assign_coords(diffusion=prepared.grid)

    ends = [frame_of(prepared, int(frames.start[n]), int(frames.stop[n])) for n in (0, -1)]
    last, _ = ends[1].integrals(regions)
    flags = series_flags(followed, b, time, frames, settings.kinetics.joint)
    flags += [
        finding.flag
        for finding in assess(list(regions), last, ends[1].spectra.rows + 1, changing=True)
    ]
    mono, detected = mono_exponential(last.posed())
    entries = [
        _entry(name, regions[name], region, reading.nu)
        | {
            "D": mono["D"][n] if detected[n] else None,
            "D_interval": [mono["D_low"][n], mono["D_high"][n]] if detected[n] else None,
        }
        for n, (name, region) in enumerate(followed.items())
    ]
    return with_molar_mass(table, reading.law).assign_attrs(
        nu=reading.nu, regions=entries, flags=flags
    ), frames


def _entry(name: str, limits: tuple[float, float], region: Followed, nu: float) -> Region:
    traces = {
        key: [float(f"{value:.7g}") for value in region.traces[key].values]
        for key in ("time", *_LISTED)
        if key in region.traces
    }
    return {
        "name": name,
        "ppm": limits,
        **traces,
        "rates": region.rates,
        "shape": region.shape,
        "nu": nu,
    }


def _invert_frames(
    prepared: Prepared,
    decays: dict[str, Decays],
    frames: Frames,
    runner: Runner,
    earlier: xr.Dataset | None,
) -> list[Floats | None]:
    settings = prepared.settings.inversion
    kept = _unchanged_frames(prepared, decays, frames, earlier) if earlier is not None else 0
    blocks = list(frames.take(slice(kept, None)).blocks(min(METHODS[settings.method].chunk, 256)))
    chunks = [frame_decays(decay, block)[0] for decay in decays.values() for block in blocks]
    solved = iter(runner.map(invert_chunk, chunks, settings))
    distributions: list[Floats | None] = []
    for index in range(len(decays)):
        old = (
            [earlier["region_distribution"][index, :kept].values]
            if earlier is not None and kept
            else []
        )
        distributions.append(
            np.concatenate(old + [next(solved)["distribution"].values.T for _ in blocks])
        )
    return distributions


def _unchanged_frames(
    prepared: Prepared, decays: dict[str, Decays], frames: Frames, earlier: xr.Dataset
) -> int:
    """How many of the first frames hold the very same numbers as in `earlier`."""
    rows, count = earlier.sizes["row"], min(earlier.sizes["time"], len(frames))
    values = np.hstack([decay.values for decay in decays.values()])[:rows]
    same = (
        earlier.attrs["settings"] == prepared.settings.model_dump(mode="json")
        and np.array_equal(earlier["diffusion"], prepared.grid)
        and np.array_equal(earlier["b"], prepared.attenuation.b[:rows])
        and np.array_equal(earlier["frame_start"][:count], frames.start[:count])
        and np.array_equal(earlier["frame_stop"][:count], frames.stop[:count])
        and values.shape == earlier["region_decay"].shape
        and np.allclose(earlier["region_decay"], values, rtol=0, atol=1e-6 * np.abs(values).max())
    )
    return count if same else 0
