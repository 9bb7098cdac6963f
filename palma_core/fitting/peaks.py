"""Divides a spectrum's columns into peaks, and makes each peak one decay."""

from dataclasses import dataclass, replace

import numpy as np

from palma_core.arrays import Floats, Integers
from palma_core.fitting.problem import Problem

_FEW_COLUMNS = 48
_CORE = 0.3  # of a peak's height
_VALLEY = 0.7  # of the lower peak beside it
_RIPPLE = 7.0  # times the noise: a shallower valley parts nothing


@dataclass(frozen=True)
class Peaks:
    problem: Problem  # one decay for each peak: the sum of its core
    position: Floats  # (peaks,) of the top
    height: Floats  # (peaks,)
    width: Floats  # (peaks,) at half height, in the unit of `position`; NaN if it is not known
    owner: Integers  # (columns,) the peak that each belongs to


def find_peaks(problem: Problem, position: Floats | None) -> Peaks:
    """Columns without a `position`, and a handful with one, are each a peak of their own."""
    values = problem.decays * problem.scale[:, None]
    early = max(values.shape[1] // 4, 1)
    trust = problem.weights[:, :early] ** 2 + 1e-300
    height = ((values[:, :early] * trust).sum(axis=1) / trust.sum(axis=1)).clip(min=1e-300)
    if position is None or len(problem) <= _FEW_COLUMNS:
        every = np.arange(len(problem))
        return Peaks(
            problem,
            every.astype(float) if position is None else position,
            height,
            every * np.nan,
            every,
        )

    noise = problem.thermal * problem.scale
    starts = _starts(height, position, _RIPPLE * float(np.quantile(noise, 0.25)) / np.sqrt(early))
    owner = np.searchsorted(starts, np.arange(len(height)), side="right") - 1
    tops = np.lexsort((-height, owner))[starts]
    # All of a peak that stands alone, as its top suffers when its width changes from row to row.
    # Of one that has neighbours, what rises clear of the valleys.
    ends = np.maximum(height[starts], height[np.append(starts[1:], len(height)) - 1])
    core = (
        height >= np.minimum(0.99 * ends + 10 * ends**2 / height[tops], _CORE * height[tops])[owner]
    )
    sums = np.add.reduceat(values * core[:, None], starts)
    scale = np.abs(sums).max(axis=1).clip(min=1e-300)
    # Neighbouring points share their noise in pairs or so, after zero filling.
    count = np.add.reduceat(core.astype(float), starts)
    stated = noise[tops] * np.sqrt(count * np.minimum(count, 2)) / scale
    pooled = replace(
        problem.take(tops),
        decays=sums / scale[:, None],
        scale=scale,
        stated_noise=None if problem.stated_noise is None else stated,
    )
    width = np.bincount(owner, height > height[tops][owner] / 2) * np.median(np.diff(position))
    return Peaks(pooled, position[tops], height[tops], width, owner)


def _starts(height: Floats, position: Floats, ripple: float) -> Integers:
    """The first column of each peak. Peaks end at a wide gap, or at a deep valley."""
    steps = np.diff(position) / np.median(np.diff(position))
    edges = np.concatenate([[0], np.flatnonzero(steps > 1.5) + 1, [len(height)]])
    # The foot of a broad peak breaks up into islands where it sinks below the threshold.
    lengths = np.diff(edges)
    reach = 0.25 * np.maximum.reduce([np.roll(lengths, shift) for shift in range(-3, 4)])
    gaps = set(edges[1:-1][steps[edges[1:-1] - 1] > np.maximum(reach[1:], 2.5)].tolist())

    starts, top, valley = [0], 0, 0
    levels = height.tolist()
    for column, level in enumerate(levels):
        lower = min(levels[top], level)
        if column in gaps:
            starts.append(column)
            top = valley = column
        elif levels[valley] < min(_VALLEY * lower, lower - ripple):
            starts.append(valley)
            top = valley = column
        elif level > levels[top]:
            top = valley = column
        elif level < levels[valley]:
            valley = column
    return np.array(starts)
