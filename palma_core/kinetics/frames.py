"""The moving frame: each run of consecutive rows is fitted as one whole decay."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from scipy import sparse

from palma_core.analysis.characterize import model_free
from palma_core.analysis.decays import Decays
from palma_core.arrays import Floats, Integers
from palma_core.errors import UnfinishedError
from palma_core.fitting.problem import Problem
from palma_core.fitting.shapes import ShapeFit, fit_shape
from palma_core.fitting.statistics import Estimates, Statistics, coverage_factor
from palma_core.kinetics.course import Course, sampled
from palma_core.kinetics.joint import BROAD, JointFit
from palma_core.kinetics.ramps import ramps_of
from palma_core.results.estimate import Estimate
from palma_core.settings import KineticsSettings

_FEWEST_GRADIENTS = 4
_BLOCK = 256  # frames that are fitted together
_LONGEST = 2.0  # times the usual duration: a longer frame spans a gap
_PROBED_FRAMES = 15
_EVERY_ROW, _MOST_FRAMES = 10_000, 3000  # a longer series moves its frame by several rows


@dataclass(frozen=True)
class Frames:
    start: Integers
    stop: Integers
    time: Floats  # the mean of each frame's rows
    duration: float  # of a usual frame, s

    def __len__(self) -> int:
        return len(self.start)

    def take(self, chosen: Integers | slice) -> Self:
        return replace(
            self, start=self.start[chosen], stop=self.stop[chosen], time=self.time[chosen]
        )

    def blocks(self, size: int = _BLOCK) -> Iterator[Self]:
        return (self.take(slice(first, first + size)) for first in range(0, len(self), size))


def choose_frames(
    source: Path,
    b: Floats,
    time: Floats,
    member: Floats | None,
    settings: KineticsSettings,
    planned: Floats | None = None,
) -> Frames:
    """By default a frame is one experiment of a sequence, or two rounds of a shuffled list."""
    starts = np.flatnonzero(np.diff(member, prepend=-1)) if member is not None else np.zeros(1, int)
    if settings.frame is None and 1 < len(starts) <= len(b) / _FEWEST_GRADIENTS:
        start, stop = starts[:: settings.step], np.append(starts[1:], len(b))[:: settings.step]
    else:
        size = settings.frame or _default_size(b if planned is None else planned)
        if size > len(b):
            raise UnfinishedError(
                source,
                f"has {len(b)} rows, too few for one frame of {size}. "
                "Choose a smaller --frame, or wait for more rows.",
            )
        rows = len(b if planned is None else planned)
        step = 1 if rows <= _EVERY_ROW else -(-rows // _MOST_FRAMES)
        start = np.arange(0, len(b) - size + 1, settings.step or step)
        stop = start + size
    duration = time[stop - 1] - time[start]
    gradients = np.array(
        [len(np.unique(b[first:last])) for first, last in zip(start, stop, strict=True)]
    )
    usable = (gradients >= _FEWEST_GRADIENTS) & (duration <= _LONGEST * np.median(duration))
    if not usable.any():
        raise UnfinishedError(
            source,
            f"has no frame with {_FEWEST_GRADIENTS} different gradients. Choose a larger --frame.",
        )
    total = np.concatenate([[0], time.cumsum()])
    mean_time = (total[stop] - total[start]) / (stop - start)
    return Frames(start, stop, mean_time, float(np.median(duration))).take(np.flatnonzero(usable))


def _default_size(b: Floats) -> int:
    gradients = len(np.unique(b))
    if gradients > 64:  # never repeated
        return int(np.median([len(rows) for rows in ramps_of(b)] or 64).clip(max=min(64, len(b))))
    return gradients * (2 if len(b) >= 8 * gradients else 1)


def frame_decays(decay: Decays, frames: Frames) -> tuple[Decays, sparse.coo_array, Integers]:
    """One region's frames as columns, with the rows of equal b in a frame averaged.

    Also each row's share in its average, (frames, rows), and which average that is.
    """
    frame = np.repeat(np.arange(len(frames)), frames.stop - frames.start)
    row = np.concatenate(
        [np.arange(*limits) for limits in zip(frames.start, frames.stop, strict=True)]
    )
    b, first, slot = np.unique(decay.attenuation.b[row], return_index=True, return_inverse=True)
    # Unknown noise still weights the averages. A stated noise is only ever a lower limit.
    level = (
        decay.noise[row, 0]
        if decay.noise is not None
        else 1e-9 * np.abs(decay.values[0, 0]) + 1e-100
    )
    weight = np.broadcast_to(level**-2.0, len(row))
    total, precision = np.zeros((2, len(b), len(frames)))
    np.add.at(precision, (slot, frame), weight)
    share = weight / precision[slot, frame]
    np.add.at(total, (slot, frame), share * decay.values[row, 0])
    with np.errstate(divide="ignore"):
        averaged = Decays(replace(decay.attenuation, b=b), decay.grid, total, precision**-0.5)
    if decay.weights is not None:  # in a series they go with the gradient
        averaged = replace(averaged, weights=decay.weights[row[first]])
    return averaged, sparse.coo_array((share, (frame, row)), (len(frames), len(decay.values))), slot


def steadied(
    fit: JointFit, left: Decays, frames: Frames, whole: bool
) -> tuple[Decays, sparse.coo_array, Integers]:
    """As `frame_decays`, but as if each frame's rows were all from its middle: the joint fit's
    decay at that moment, plus the residuals that it `left`. Of the `whole` region, or of its
    broad part."""
    averaged, shares, slot = frame_decays(left, frames)
    count = len(averaged.attenuation.b)
    seen = np.flatnonzero(
        np.bincount(slot * len(frames) + shares.row, minlength=count * len(frames))
    )
    parts = fit.signal(
        frames.time[seen % len(frames)], averaged.attenuation.take(seen // len(frames))
    )
    averaged.values.flat[seen] += parts.sum(axis=1) if whole else parts[:, 0]
    return averaged, shares, slot


def residuals_of(fit: JointFit, decay: Decays, time: Floats) -> Decays:
    fitted = fit.signal(time, decay.attenuation).sum(axis=1, keepdims=True)
    # Unknown noise still weights the averages. A stated noise is only ever a lower limit.
    noise = np.full(fitted.shape, 1e-9 * fit.rows.scale) if decay.noise is None else decay.noise
    return replace(decay, values=decay.values - fitted, noise=noise)


@np.errstate(all="ignore")
def shape_doubt(fit: JointFit, left: Decays, frames: Frames, time: Floats) -> Statistics[Floats]:
    """Half the 95 % interval that a skewness and kurtosis which the rows cannot rule out add to
    each statistic of the broad part, at any `time`."""
    probed = frames.take(np.unique(np.linspace(0, len(frames) - 1, _PROBED_FRAMES).astype(int)))
    problem = steadied(fit, left, probed, whole=False)[0].posed()
    error = _fit_frames(problem, fit, probed).shape_error
    error = error._replace(intensity=error.intensity * problem.scale)
    return error.each(lambda values: 2 * np.interp(time, probed.time, np.nan_to_num(values)))


def _fit_frames(problem: Problem, fit: JointFit, frames: Frames) -> ShapeFit:
    start = fit.at(frames.time)[:, BROAD]
    start[:, 0] *= fit.rows.scale / problem.scale
    start[:, 1] += np.log(problem.b_scale / fit.model.b_scale)
    return fit_shape(problem, replace(fit.model, b_scale=problem.b_scale), start)


@np.errstate(all="ignore")
def follow_frames(fit: JointFit, left: Decays, frames: Frames, free: bool) -> Course:
    """The statistics of the broad part in every frame, and how their errors hang together. They
    are those of the joint fit's shape, or `free` of any."""
    estimates, spreads = [], []
    for block in frames.blocks():
        averaged, shares, slot = steadied(fit, left, block, whole=False)
        problem = averaged.posed()
        factor = coverage_factor(problem.rows - 3)
        estimate, influence = _with_influence(
            problem, _fit_frames(problem, fit, block), factor, fit.model.nu if free else None
        )
        estimates.append(estimate)
        parts = influence.intensity, influence.mean, influence.variance
        entries = (part[shares.row, slot] * np.sqrt(shares.data) for part in parts)
        spreads.append([sparse.csr_array((part, shares.coords), shares.shape) for part in entries])

    whole = estimates[0].each(lambda *parts: Estimate.joined(parts), *estimates[1:])
    intensity, mean, variance = (
        sampled(frames.time, quantity.value, sparse.vstack(blocks, "csr"), len(left.values) / 2)
        for quantity, *blocks in zip(
            (whole.intensity, whole.mean, whole.variance), *spreads, strict=True
        )
    )
    shape = "model-free" if free else fit.model.name
    return Course(frames.time, whole, shape, (intensity, mean, variance))


def _with_influence(
    problem: Problem, fit: ShapeFit, factor: Floats, free_nu: float | None
) -> tuple[Estimates, Statistics[Floats]]:
    """The statistics, model-free if `free_nu` is given, and what each row's noise does to them."""
    estimate = fit.statistics.each(Estimate.around, fit.error.each(lambda error: error * factor))
    influence = fit.influence.each(lambda rows: rows * fit.noise[:, None])
    if free_nu:

        def rescaled(rows: Floats, quantity: Estimate[Floats]) -> Floats:
            error = (quantity.high - quantity.low) / 2 / factor
            return rows * (error / np.linalg.norm(rows, axis=1))[:, None]

        estimate = model_free(problem, free_nu)
        influence = influence.each(rescaled, estimate)
    return (
        estimate._replace(intensity=estimate.intensity.map(lambda values: values * problem.scale)),
        influence._replace(intensity=influence.intensity * problem.scale[:, None]),
    )
