"""Finds lines of any width in a spectrum that is not yet phased."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from palma_core.arrays import Complexes, Floats, Integers, Mask

EDGE = 0.02  # of the width: the receiver's filter bends this much of each end
_DETECTION = 6.0  # times the background
_RAYLEIGH_QUARTILE = 0.7585
_DYNAMIC_RANGE = 1e-5

Span = tuple[int, int]  # first point, and one past the last


class FoundLine(NamedTuple):
    centre: int
    width: int  # about the half-width, in points
    height: float


def find_lines(spectrum: Complexes) -> list[FoundLine]:
    """Peaks of the curvature's magnitude, in position and in the scale at which it is taken.

    That magnitude does not depend on the phase, ignores the baseline, and has short tails.
    A multiplet appears as its lines, and again as a whole.
    """
    size = len(spectrum)
    widths, filters = _curvature_filters(size)
    filtered = np.fft.ifft(spectrum) * filters
    curvature = np.abs(np.fft.fft(filtered, out=filtered))
    background = np.partition(curvature, size // 4, axis=1)[:, [size // 4]] / _RAYLEIGH_QUARTILE
    visible = curvature > np.maximum(_DETECTION * background, _DYNAMIC_RANGE * curvature.max())

    response = np.pad(curvature / np.sqrt(widths)[:, None], 1)  # largest at the line's own width
    inner = response[1:-1, 1:-1]
    peak = (inner > response[1:-1, :-2]) & (inner >= response[1:-1, 2:])
    # A weak line may stand out only at a coarser scale than its own.
    finer = np.where(np.pad(visible, ((1, 0), (0, 0)))[:-1], response[:-2, 1:-1], 0)
    coarser = np.where(np.pad(visible, ((0, 1), (0, 0)))[1:], response[2:, 1:-1], 0)
    scales, centres = np.nonzero(visible & peak & (inner > finer) & (inner >= coarser))
    return [
        FoundLine(int(centre), int(widths[scale]), float(curvature[scale, centre]))
        for scale, centre in zip(scales, centres, strict=True)
        if min(centre, size - centre) > max(EDGE * size, 2.5 * widths[scale])
    ]


@lru_cache(maxsize=1)
def _curvature_filters(size: int) -> tuple[Integers, Floats]:
    widths = 2 ** np.arange(max(int(np.log2(size)) - 3, 1))
    squared = (widths[:, None] * 2 * np.pi * np.fft.fftfreq(size)) ** 2
    return widths, squared * np.exp(-np.minimum(squared / 2, 200))


def merged(spans: Iterable[Span], size: int) -> list[Span]:
    """The union of `spans` within a spectrum of `size` points, in order."""
    union: list[Span] = []
    for start, stop in sorted(spans):
        if union and start <= union[-1][1]:
            union[-1] = (union[-1][0], min(max(union[-1][1], stop), size))
        else:
            union.append((max(start, 0), min(stop, size)))
    return union


def around(lines: Iterable[FoundLine], widths: float, margin: int, size: int) -> list[Span]:
    """Groups of lines, each line reaching `widths` half-widths and `margin` points further."""
    reaches = ((line.centre, int(widths * line.width) + margin) for line in lines)
    return merged(((centre - reach, centre + reach + 1) for centre, reach in reaches), size)


def covered(lines: Iterable[FoundLine], widths: float, size: int) -> Mask:
    """The points within so many half-widths of a line."""
    mask = np.zeros(size, dtype=bool)
    for start, stop in around(lines, widths, 1, size):
        mask[start:stop] = True
    return mask


def innermost(lines: list[FoundLine]) -> list[FoundLine]:
    """The lines that are not merely a blur of narrower ones."""
    centre, width, height = np.array(lines).reshape(-1, 3).T
    area = height * width

    def is_blur(line: FoundLine) -> bool:
        inside = (width < line.width) & (np.abs(centre - line.centre) < 2 * line.width)
        return bool(area[inside].sum() > 0.1 * line.height * line.width)

    return [line for line in lines if not is_blur(line)]
