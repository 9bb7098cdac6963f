"""The strongest peaks among a spectrum's columns, each as one decay."""

from dataclasses import dataclass, replace

import numpy as np

from palma_core.arrays import Floats, Integers
from palma_core.fitting.problem import Problem

_MOST_PEAKS = 48
_CORE = 0.4  # of a peak's height
_WEAKEST = 0.01  # of the tallest
_FULL_VOICE = 0.05  # of the tallest: weaker peaks count for less, being more often artefacts
_MULTIPLET = 0.004  # of the spectrum's extent


@dataclass(frozen=True)
class Peaks:
    problem: Problem  # one decay for each peak
    weight: Floats  # (peaks,) the lines of a multiplet share their errors, and so their say
    nearest: Integers  # (columns,) the peak that each column is closest to


def find_peaks(problem: Problem, position: Floats) -> Peaks:
    """A handful of columns are taken for peaks as they are."""
    values = problem.decays * problem.scale[:, None]
    height = values[:, : max(values.shape[1] // 4, 1)].mean(axis=1).clip(min=1e-300)
    if len(problem) <= _MOST_PEAKS:
        spans, extent = (
            [(n, n + 1) for n in range(len(height)) if height[n] >= _WEAKEST * height.max()],
            0.0,
        )
    else:
        spans, extent = _cores(height, position), float(np.ptp(position))
    sums = np.array([values[start:stop].sum(axis=0) for start, stop in spans])
    scale = np.abs(sums).max(axis=1).clip(min=1e-300)
    tops = np.array([start + height[start:stop].argmax() for start, stop in spans])
    peaks = problem.take(tops)
    noise = (
        None
        if peaks.stated_noise is None
        else peaks.stated_noise * peaks.scale * np.sqrt(np.diff(spans)[:, 0]) / scale
    )
    neighbours = (np.abs(position[tops] - position[tops, None]) <= _MULTIPLET * extent).sum(axis=1)
    voice = np.sqrt(height[tops] / (_FULL_VOICE * height.max())).clip(max=1)
    return Peaks(
        replace(peaks, decays=sums / scale[:, None], scale=scale, stated_noise=noise),
        voice / np.sqrt(neighbours),
        np.abs(position[:, None] - position[tops]).argmin(axis=1),
    )


def _cores(height: Floats, position: Floats) -> list[tuple[int, int]]:
    padded = np.pad(height, 1)
    summits = np.flatnonzero(
        (height >= padded[:-2]) & (height >= padded[2:]) & (height >= _WEAKEST * height.max())
    )
    apart = np.diff(position) > 2.5 * np.median(np.diff(position))
    taken = np.zeros(len(height), dtype=bool)
    spans: list[tuple[int, int]] = []
    for top in summits[np.argsort(-height[summits], kind="stable")]:
        if taken[top] or len(spans) == _MOST_PEAKS:
            continue
        # A core ends where it gets low, at a gap, or where another peak rises out of it.
        ends = []
        for step in (-1, 1):
            end, lowest = top, height[top]
            while (
                0 <= (ahead := end + step) < len(height)
                and not taken[ahead]
                and not apart[min(end, ahead)]
            ):
                if not _CORE * height[top] < height[ahead] < lowest + 0.1 * height[top]:
                    break
                end, lowest = ahead, min(lowest, height[ahead])
            ends.append(end)
        taken[ends[0] : ends[1] + 1] = True
        spans.append((ends[0], ends[1] + 1))
    return sorted(spans)
