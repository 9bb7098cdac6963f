"""Follows regions through a series: their traces and rates."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from palma_core.analysis.decays import Decays
from palma_core.analysis.molar_mass import Sizing
from palma_core.arrays import Floats
from palma_core.kinetics.frames import Frames, choose_shape, follow_frames
from palma_core.kinetics.joint import fit_jointly, joint_course
from palma_core.kinetics.rates import fit_rate
from palma_core.kinetics.viscosity import Viscosity
from palma_core.results.estimate import Estimate
from palma_core.results.rates import Rate, RateStatus
from palma_core.settings import Settings

_DETECTED = 8.0  # times the noise
_EVER_SEEN, _MOSTLY_SEEN = 0.1, 0.3  # of the time, for a rate of intensity and of size


@dataclass(frozen=True)
class Followed:
    """One region."""

    time: Floats
    traces: dict[str, Estimate[Floats]]  # by quantity
    shape: str
    broad: bool  # whether it mostly shows a width
    rates: dict[str, Rate]
    distribution: Floats | None  # (time, diffusion) of a joint fit; frames are inverted apart
    shift: Floats  # (time,) what was taken off ln D for the viscosity

    def arrays(self) -> xr.Dataset:
        arrays = xr.Dataset(coords={"time": ("time", self.time, {"units": "s"})})
        for name, trace in self.traces.items():
            arrays.update(trace.variables(name, "time"))
        return arrays


def follow_regions(
    source: Path,
    decays: Mapping[str, Decays],
    time: Floats,
    frames: Frames,
    settings: Settings,
    sizing: Sizing,
) -> dict[str, Followed]:
    analysis, viscosity = settings.analysis, None
    if analysis.reference:
        fit = fit_jointly(
            source, decays[analysis.reference], time, sizing.nu, "log-normal", width=False
        )
        viscosity = Viscosity(fit, analysis.reference_diffusion)
    followed = {}
    for name, decay in decays.items():
        distribution = None
        if settings.kinetics.joint:
            fit = fit_jointly(source, decay, time, sizing.nu, analysis.shape)
            course, parameters = joint_course(fit)
            distribution = fit.scale * fit.model.on_grid(parameters, decay.grid)
        else:
            course = follow_frames(
                decay, frames, sizing.nu, choose_shape(decay, frames, sizing.nu, analysis.shape)
            )
        shift: Floats = np.zeros(len(course.time))
        if viscosity and name != analysis.reference:
            course, shift = viscosity.removed_from(course), viscosity.at(course.time)[0]
        with np.errstate(all="ignore"):
            numbers = sizing.reported(course.estimate, 1.0)
        # Where the signal is lost in the noise, it has no size.
        present = numbers["intensity"].low > 0.3 * numbers["intensity"].value
        present &= np.interp(course.time, frames.time, _above_noise(decay, frames)) > 0.5
        order = settings.kinetics.order
        rates = {
            quantity: fit_rate(observations, order, course.time, numbers[quantity].value)
            if present.mean() > (_EVER_SEEN if quantity == "intensity" else _MOSTLY_SEEN)
            else Rate(order=order, status=RateStatus.TOO_LITTLE_SIGNAL)
            for quantity, observations in course.reported_observations().items()
        }
        traces = {
            key: trace.where(present | (key == "intensity")) for key, trace in numbers.items()
        }
        broad = bool(np.mean((course.estimate.variance.low > 0) & present) > _MOSTLY_SEEN)
        followed[name] = Followed(
            course.time, traces, course.shape, broad, rates, distribution, shift
        )
    return followed


def _above_noise(decay: Decays, frames: Frames) -> Floats:
    """1 for each frame whose weakly attenuated rows together stand out from their noise."""
    if decay.noise is None:
        return np.ones(len(frames))
    early = decay.attenuation.b <= np.quantile(decay.attenuation.b, 0.25)
    signal, rows = (
        np.append(0, np.cumsum(part * early))
        for part in (decay.values[:, 0] / decay.noise[:, 0], 1)
    )
    count = rows[frames.stop] - rows[frames.start]
    return 1.0 * (signal[frames.stop] - signal[frames.start] >= _DETECTED * np.sqrt(count))
