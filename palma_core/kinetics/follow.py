"""Follows regions through a series: their traces and rates, and the flags that these earn."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from palma_core.analysis.decays import Decays
from palma_core.analysis.regions import Interpretation
from palma_core.arrays import Floats
from palma_core.flags import Flag
from palma_core.inversion.statistics import AT_MN, AT_MW, MEAN, Estimate
from palma_core.kinetics.evidence import Course
from palma_core.kinetics.frames import Frames, choose_shape, follow_frames
from palma_core.kinetics.joint import JointFit, fit_jointly, joint_course
from palma_core.kinetics.rates import Rate, fit_rate, no_rate
from palma_core.settings import Settings

_TOO_FAST = 1.0  # k times a frame's duration
_SORTED = 0.7  # correlation of gradient with time inside a frame
_POOR_LAW = 2.5
_DETECTED = 8.0  # times the noise
_EVER_SEEN, _MOSTLY_SEEN = 0.1, 0.3  # of the time, for a rate of intensity and of size


@dataclass(frozen=True)
class Followed:
    """One region."""

    traces: xr.Dataset  # along `time`
    shape: str
    rates: dict[str, Rate]
    distribution: Floats | None  # (time, diffusion) of a joint fit; frames are inverted apart
    shift: Floats  # (time,) what was taken off ln D for the viscosity


@dataclass(frozen=True)
class Viscosity:
    """How far ln D of everything has moved, according to the reference region."""

    reference: JointFit
    standard: float | None  # the reference's D under standard conditions; by default its first

    def at(self, time: Floats) -> tuple[Floats, Floats]:
        """The shift, and the spread of its errors."""
        fit = self.reference
        basis = np.column_stack([np.interp(time, fit.time, spline) for spline in fit.basis.T])
        if self.standard:
            origin = np.log(self.standard * fit.family.b_scale)
            return basis @ fit.coefficients[1] - origin, basis @ fit.covariance_root()[1]
        basis = basis - fit.basis[0]
        return basis @ fit.coefficients[1], basis @ fit.covariance_root()[1]

    def removed_from(self, course: Course) -> Course:
        shift, spread = self.at(course.time)
        moves = np.isin(np.arange(6), (MEAN, AT_MW, AT_MN))
        error = 1.96 * np.linalg.norm(spread, axis=1)[:, None] * moves
        old = course.estimate
        value = old.value - shift[:, None] * moves
        estimate = Estimate(
            value,
            value - np.hypot(old.value - old.low, error),
            value + np.hypot(old.high - old.value, error),
        )
        intensity, mean, variance = course.evidence
        return replace(
            course,
            estimate=estimate,
            evidence=(intensity, mean.minus(*self.at(mean.time)), variance),
        )


def follow_regions(
    source: Path,
    decays: Mapping[str, Decays],
    time: Floats,
    frames: Frames,
    settings: Settings,
    reading: Interpretation,
) -> dict[str, Followed]:
    analysis, viscosity = settings.analysis, None
    if analysis.reference:
        fit = fit_jointly(
            source, decays[analysis.reference], time, reading.nu, "log-normal", width=False
        )
        viscosity = Viscosity(fit, analysis.reference_diffusion)
    followed = {}
    for name, decay in decays.items():
        distribution = None
        if settings.kinetics.joint:
            fit = fit_jointly(source, decay, time, reading.nu, analysis.shape)
            course, parameters = joint_course(fit)
            distribution = fit.scale * fit.family.on_grid(parameters, decay.grid)
        else:
            course = follow_frames(
                decay, frames, reading.nu, choose_shape(decay, frames, reading.nu, analysis.shape)
            )
        shift: Floats = np.zeros(len(course.time))
        if viscosity and name != analysis.reference:
            course, shift = viscosity.removed_from(course), viscosity.at(course.time)[0]
        with np.errstate(all="ignore"):
            numbers = reading.reported(course.estimate, 1.0)
        # Where the signal is lost in the noise, it has no size.
        present = numbers["intensity_low"] > 0.3 * numbers["intensity"]
        present &= np.interp(course.time, frames.time, _above_noise(decay, frames)) > 0.5
        order = settings.kinetics.order
        rates = {
            quantity: fit_rate(evidence, order, course.time, numbers[quantity])
            if present.mean() > (_EVER_SEEN if quantity == "intensity" else _MOSTLY_SEEN)
            else no_rate(order, "too little signal")
            for quantity, evidence in course.reported_evidence().items()
        }
        traces = xr.Dataset(
            {
                key: ("time", np.where(present | key.startswith("intensity"), values, np.nan))
                for key, values in numbers.items()
            },
            coords={"time": ("time", course.time, {"units": "s"})},
        )
        followed[name] = Followed(traces, course.shape, rates, distribution, shift)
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


def series_flags(
    followed: Mapping[str, Followed], b: Floats, time: Floats, frames: Frames, joint: bool
) -> list[Flag]:
    rates = [
        (name, rate)
        for name, region in followed.items()
        for rate in region.rates.values()
        if rate["k"]
    ]
    fast = sorted(
        {
            name
            for name, rate in rates
            if rate["order"] and rate["k_interval"][0] * frames.duration > _TOO_FAST
        }
    )
    poor = sorted({name for name, rate in rates if rate["misfit"] > _POOR_LAW})
    first = slice(frames.start[0], frames.stop[0])
    in_round = b[first][: len(np.unique(b[first]))]
    ordered = (
        abs(np.corrcoef(np.argsort(np.argsort(in_round)), np.arange(len(in_round)))[0, 1]) > _SORTED
    )
    ordered = ordered and abs(np.sign(np.diff(b)).mean()) > 0.5
    pauses = np.diff(time)
    lag = int(np.median(frames.stop - frames.start))
    usual = np.median(time[lag:] - time[:-lag]) if lag < len(time) else np.inf
    found = {
        "too_fast": bool(fast)
        and not joint
        and (
            f"The change in {', '.join(fast)} is largely over within one frame, which biases its "
            "rate. Use --joint or a smaller --frame, or acquire fewer scans for each row."
        ),
        "unshuffled": bool(ordered and rates)
        and not joint
        and (
            "The gradients run in order while the sample changes, so a change of intensity passes "
            "for one of D. Use --joint, and next time a list from `palma schedule`."
        ),
        "gap": pauses.max()
        > max(1.5 * np.sort(pauses)[-max(len(pauses) // (2 * lag), 2)], 0.5 * usual)
        and (
            f"No rows were acquired for {pauses.max() / 60:.0f} min after "
            f"{time[pauses.argmax()] / 60:.0f} min. "
            "Every row keeps its true time, and frames that the gap would stretch were left out."
        ),
        "poor_rate_law": bool(poor)
        and (
            f"The traces of {', '.join(poor)} depart from the rate law by far more than their "
            "noise, so k is only a summary. Try another --order."
        ),
    }
    return [
        Flag(code=code, message=message)
        for code, message in found.items()
        if isinstance(message, str)
    ]
