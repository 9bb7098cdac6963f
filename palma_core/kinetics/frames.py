"""The moving frame: each run of consecutive rows is taken for one whole decay."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from scipy import sparse

from palma_core.analysis.characterize import estimate_statistics, model_free
from palma_core.analysis.decays import Decays
from palma_core.arrays import Floats, Integers
from palma_core.errors import UnfinishedError
from palma_core.fitting.problem import Problem
from palma_core.fitting.shapes import ShapeFit, ShapeModel, fit_shape
from palma_core.fitting.statistics import Estimates, Statistics, coverage_factor
from palma_core.kinetics.course import Course, Observations
from palma_core.results.estimate import Estimate
from palma_core.settings import KineticsSettings, Shape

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
        return min(64, len(b))
    return gradients * (2 if len(b) >= 8 * gradients else 1)


def frame_decays(decay: Decays, frames: Frames) -> tuple[Decays, sparse.coo_array, Integers]:
    """One region's frames as columns, with the rows of equal b in a frame averaged.

    Also each row's share in its average, (frames, rows), and which average that is.
    """
    frame = np.repeat(np.arange(len(frames)), frames.stop - frames.start)
    row = np.concatenate(
        [np.arange(*limits) for limits in zip(frames.start, frames.stop, strict=True)]
    )
    b, slot = np.unique(decay.attenuation.b[row], return_inverse=True)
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
    return averaged, sparse.coo_array((share, (frame, row)), (len(frames), len(decay.values))), slot


def choose_shape(decay: Decays, frames: Frames, nu: float, shape: Shape) -> str:
    """One shape for the whole series, or the traces would jump wherever the choice changed."""
    if shape != "auto":
        return shape
    probed = frames.take(np.unique(np.linspace(0, len(frames) - 1, _PROBED_FRAMES).astype(int)))
    names, votes = np.unique(
        estimate_statistics(frame_decays(decay, probed)[0].posed(), nu, shape)[1],
        return_counts=True,
    )
    return str(names[votes.argmax()]) if votes.max() > len(probed) / 2 else "log-normal"


@np.errstate(all="ignore")
def follow_frames(decay: Decays, frames: Frames, nu: float, shape: str) -> Course:
    """The statistics of every frame of one region, and how their errors hang together."""
    estimates, spreads = [], []
    for block in frames.blocks():
        averaged, shares, slot = frame_decays(decay, block)
        problem = averaged.posed()
        model = ShapeModel("log-normal" if shape == "model-free" else shape, nu, problem.b_scale)
        fit = fit_shape(problem, model)
        factor = coverage_factor(problem.rows - 3)
        estimate, influence = _with_influence(
            problem, fit, factor, nu if shape == "model-free" else None
        )
        estimates.append(estimate)
        parts = influence.intensity, influence.mean, influence.variance
        entries = (part[shares.row, slot] * np.sqrt(shares.data) for part in parts)
        spreads.append([sparse.csr_array((part, shares.coords), shares.shape) for part in entries])

    whole = estimates[0].each(lambda *parts: Estimate.joined(parts), *estimates[1:])
    freedom = len(decay.values) * 0.5
    intensity, mean, variance = (
        _observations(frames.time, quantity.value, sparse.vstack(blocks, "csr"), freedom)
        for quantity, *blocks in zip(
            (whole.intensity, whole.mean, whole.variance), *spreads, strict=True
        )
    )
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


def _observations(
    time: Floats, values: Floats, spread: sparse.csr_array, freedom: float
) -> Observations:
    spread.data = np.nan_to_num(spread.data)
    error = np.sqrt(spread.power(2).sum(axis=1))
    weights = sparse.diags_array(np.where((error > 0) & np.isfinite(values), 1 / error, 0))
    return Observations(time, weights @ np.nan_to_num(values), weights, weights @ spread, freedom)
