"""Divides the signal into regions, as a spectroscopist would set integrals."""

from dataclasses import replace

import numpy as np

from palma_core.arrays import Floats
from palma_core.preprocessing.spectra import Spectra
from palma_core.readers.experiment import is_numbering
from palma_core.settings import Range

_MOST_REGIONS = 30
_WEAKEST = 0.005  # of the tallest peak, and of the largest area: satellites and dirt lie below
_FOOT = 0.01  # of a peak's height: where its region ends
_VALLEY = 0.1  # of the lower peak: a valley this deep parts two regions
_PROMINENT = 0.6  # of a peak's height
_MULTIPLET = 0.0025  # of the spectrum's width: lines this close belong together


def find_regions(spectra: Spectra) -> dict[str, tuple[float, float]]:
    """Names and ppm limits, from high to low ppm. A region is named after its centre."""
    ppm = spectra.ppm
    if spectra.names:
        return {
            spectra.names[n]: column_limits(ppm, int(n)) for n in np.flatnonzero(spectra.columns)
        }
    if spectra.envelope is not None:
        steady = replace(spectra, overview=spectra.envelope, envelope=None)
        return _with_room(find_regions(steady), float(ppm[0]), float(ppm[-1]))
    height = np.abs(spectra.overview) * spectra.columns
    gap = _MULTIPLET * float(np.ptp(ppm))
    # What is not yet in a region, for a peak of either sign.
    free = {sign: height * (sign * spectra.overview > 0) for sign in (1, -1)}
    left = height.copy()
    found: list[tuple[float, float, int, int]] = []
    while len(found) < 3 * _MOST_REGIONS and left[top := int(left.argmax())]:
        alike = free[1 if spectra.overview[top] > 0 else -1]
        start, stop = (_foot(ppm, alike, top, step, gap) for step in (-1, 1))
        beside = slice(ppm.searchsorted(ppm[top] - gap), ppm.searchsorted(ppm[top] + gap, "right"))
        # Else it is a shoulder or a wing of a region that was found before.
        if height[top] >= height[beside].max() and _stands_out(spectra, top, start, stop):
            found.append((height[top], height[start : stop + 1].sum(), start, stop))
        for remaining in (left, *free.values()):
            remaining[start : stop + 1] = 0
    tallest, largest = np.max([region[:2] for region in found] or [(0, 0)], axis=0)
    kept = [r for r in found if r[0] > _WEAKEST * tallest or r[1] > 4 * _WEAKEST * largest]

    regions: dict[str, tuple[float, float]] = {}
    half_step = float(np.median(np.diff(ppm))) / 2 if len(ppm) > 1 else 0.001
    for *_, start, stop in sorted(kept[:_MOST_REGIONS], key=lambda region: -region[2]):
        centre = np.average(ppm[start : stop + 1], weights=height[start : stop + 1])
        name = next(name for n in range(2, 12) if (name := f"{centre:.{n}f} ppm") not in regions)
        regions[name] = (float(ppm[start] - half_step), float(ppm[stop] + half_step))
    return regions


def column_limits(ppm: Floats, column: int) -> Range:
    """Of one named column of a table."""
    reach = 0.25 if is_numbering(ppm) else min(0.005, np.diff(ppm).min(initial=1) / 2)
    return float(ppm[column] - reach), float(ppm[column] + reach)


def line_at(ppm: Floats, spectrum: Floats, shift: float, span: float) -> Range:
    """The whole line that a click at `shift` means, in a view that is `span` ppm wide. Lines that
    the view cannot part count as one."""
    step = float(np.median(np.diff(ppm)))
    distance, gap = np.abs(ppm - shift), max(_MULTIPLET * span, 1.5 * step)
    near = distance <= max(3 * gap, distance.min())
    top = int(np.where(near, np.abs(spectrum), -1).argmax())
    height = (spectrum * np.sign(spectrum[top])).clip(min=0)
    if not height[top]:
        return float(ppm[top] - step / 2), float(ppm[top] + step / 2)
    while True:  # from a flank, up to the top
        start, stop = (_foot(ppm, height, top, way, gap) for way in (-1, 1))
        if height[higher := start + int(height[start : stop + 1].argmax())] <= height[top]:
            return float(ppm[start] - step / 2), float(ppm[stop] + step / 2)
        top = higher


def _with_room(regions: dict[str, Range], lowest: float, highest: float) -> dict[str, Range]:
    """Half as wide again on each side, where no neighbour is: in a series lines also broaden."""
    limits = np.array(list(regions.values())).reshape(-1, 2)  # from high to low ppm
    borders = [highest, *(limits[:-1, 0] + limits[1:, 1]) / 2, lowest]
    return {
        name: (
            float(min(low, max(low - (high - low) / 2, borders[n + 1]))),
            float(max(high, min(high + (high - low) / 2, borders[n]))),
        )
        for n, (name, (low, high)) in enumerate(regions.items())
    }


def _stands_out(spectra: Spectra, top: int, start: int, stop: int) -> bool:
    """Whether the spectrum falls well below a peak on both its sides, as it does not in a wing."""
    if spectra.noise is None:
        return True
    reach = max((stop - start) // 4, 2)
    signal, sign = spectra.overview, np.sign(spectra.overview[top])
    sides = signal[max(start - reach, 0) : top + 1], signal[top : stop + reach + 1]
    return all((sign * side).min() < _PROMINENT * abs(signal[top]) for side in sides)


def _foot(ppm: Floats, height: Floats, top: int, step: int, gap: float) -> int:
    """Walk from a peak to where its signal ends, or to a deep valley before another peak."""
    above = height[top:] if step > 0 else height[: top + 1]
    path = np.flatnonzero(above > _FOOT * height[top])[::step] + top * (step > 0)
    breaks = np.flatnonzero(np.abs(np.diff(ppm[path])) > gap)
    path = path[: breaks[0] + 1] if len(breaks) else path
    along = height[path]
    ahead = np.maximum.accumulate(along[::-1])[::-1]
    low = path[along < _VALLEY * ahead]
    for run in np.split(low, np.flatnonzero(np.abs(np.diff(low)) > 1) + 1):
        if len(run) and abs(ppm[run[-1]] - ppm[run[0]]) > gap / 2:
            return int(run[height[run].argmin()])
    return int(path[-1])
