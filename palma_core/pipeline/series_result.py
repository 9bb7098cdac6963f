"""The result of a series: traces and rates of its regions, and their distributions in time."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from palma_core.analysis.decays import Decays
from palma_core.analysis.plain_fit import mono_exponential
from palma_core.analysis.quality import assess, instrument_flags, probe_flags
from palma_core.arrays import Floats
from palma_core.errors import InputError
from palma_core.inversion.methods import METHODS, for_distributions
from palma_core.kinetics.frames import Frames, choose_frames, frame_decays
from palma_core.kinetics.quality import series_flags
from palma_core.kinetics.traces import Followed, follow_regions
from palma_core.pipeline.maps import invert_chunk, invert_map
from palma_core.pipeline.preprocessed import Preprocessed, with_attributes
from palma_core.pipeline.reading import Input
from palma_core.pipeline.runner import Runner
from palma_core.results.attributes import Findings, Provenance
from palma_core.results.estimate import Estimate
from palma_core.results.flags import Flag, FlagCode, gravest_first
from palma_core.results.model import plain
from palma_core.results.regions import AnyRegion, SeriesRegion
from palma_core.settings import Range

_LIVE = Flag(
    code=FlagCode.LIVE,
    message="The run is still going on. Until it ends, its rows' times are estimated from the "
    "pulse program's delays, so rates are provisional.",
)


def series_result(
    given: Input, data: Preprocessed, runner: Runner, earlier: xr.Dataset | None
) -> xr.Dataset:
    """`earlier` is a result of the same series when it was shorter. Its frames are not redone."""
    findings, arrays, frames = trace_regions(data, runner, earlier, given.experiment.planned_b)
    latest = data.frame(int(frames.start[-1]), int(frames.stop[-1]))
    flags = [*instrument_flags(given.experiment), *findings.flags]
    flags += [_LIVE] if given.experiment.running else []
    result = with_attributes(arrays, given, data, findings.but(flags=flags))
    return result.assign(invert_map(latest, runner))


def trace_regions(
    data: Preprocessed,
    runner: Runner,
    earlier: xr.Dataset | None = None,
    planned_b: Floats | None = None,
) -> tuple[Findings, xr.Dataset, Frames]:
    """The regions with their flags, the arrays along `region` and `time`, and the frames."""
    source, settings, time, b = (
        data.source,
        data.settings,
        data.time,
        data.attenuation.b,
    )
    assert time is not None
    regions = data.regions()
    if not regions:
        raise InputError(
            source, "shows no signal to follow. Name a region with --region NAME=LO:HI."
        )
    if not np.ptp(time) > 0:
        raise InputError(source, "gives all its rows the same time. Check its times.")
    integrals, _ = data.integrals(regions)
    decays = {name: integrals.take([index]) for index, name in enumerate(regions)}
    frames = choose_frames(source, b, time, data.member, settings.kinetics, planned_b)
    sizing = data.sizing(regions)
    followed = runner.run(follow_regions, source, decays, time, frames, settings, sizing)

    if settings.kinetics.joint:
        distributions = [region.distribution for region in followed.values()]
    else:
        distributions = _invert_frames(data, decays, frames, runner, earlier)
    names = np.array(list(regions), dtype=object)
    table = xr.concat([region.arrays() for region in followed.values()], "region").assign_coords(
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
    ).assign_coords(diffusion=data.grid)

    latest = data.frame(int(frames.start[-1]), int(frames.stop[-1]))
    last, _ = latest.integrals(regions)
    flags = series_flags(followed, b, time, frames, settings.kinetics.joint)
    flags += assess(regions, last, latest.spectra, data.instrument)
    flags += probe_flags(data.instrument, [name for name in followed if followed[name].broad])
    diffusion, detected = mono_exponential(replace(last, baseline=None))
    entries: list[AnyRegion] = [
        _entry(name, regions[name], region, sizing.nu, diffusion.where(detected).at(n))
        for n, (name, region) in enumerate(followed.items())
    ]
    return (
        Findings(nu=sizing.nu, regions=entries, flags=gravest_first(flags)),
        sizing.relabel(table),
        frames,
    )


def _entry(
    name: str, limits: Range, region: Followed, nu: float, last: Estimate[float]
) -> SeriesRegion:
    def rounded(values: Floats) -> Any:
        return plain([float(f"{value:.7g}") for value in values])

    return SeriesRegion(
        name=name,
        ppm=limits,
        time=rounded(region.time),
        rates=region.rates,
        shape=region.shape,
        nu=nu,
        D=last,
        **{key: rounded(trace.value) for key, trace in region.traces.items()},
    )


def _invert_frames(
    data: Preprocessed,
    decays: dict[str, Decays],
    frames: Frames,
    runner: Runner,
    earlier: xr.Dataset | None,
) -> list[Floats | None]:
    settings = for_distributions(data.settings.inversion)  # frames share no species
    kept = _unchanged_frames(data, decays, frames, earlier) if earlier is not None else 0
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
    data: Preprocessed, decays: dict[str, Decays], frames: Frames, earlier: xr.Dataset
) -> int:
    """How many of the first frames hold the very same numbers as in `earlier`."""
    rows, count = earlier.sizes["row"], min(earlier.sizes["time"], len(frames))
    values = np.hstack([decay.values for decay in decays.values()])[:rows]
    made = Provenance.of(earlier)
    same = (
        (made.settings, made.instrument) == (data.settings, data.instrument)
        and np.array_equal(earlier["diffusion"], data.grid)
        and np.array_equal(earlier["b"], data.attenuation.b[:rows])
        and np.array_equal(earlier["frame_start"][:count], frames.start[:count])
        and np.array_equal(earlier["frame_stop"][:count], frames.stop[:count])
        and values.shape == earlier["region_decay"].shape
        and np.allclose(earlier["region_decay"], values, rtol=0, atol=1e-6 * np.abs(values).max())
    )
    return count if same else 0
