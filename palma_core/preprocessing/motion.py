"""Lines that move through a series: all together with the field, or each with pH or temperature.

A line is followed from one period to the next, so it may end any number of widths from its start.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import binary_dilation, find_objects, label, maximum_filter1d

from palma_core.arrays import Complexes, Floats, Integers
from palma_core.preprocessing.spectra import Track
from palma_core.preprocessing.transform import Transform
from palma_core.readers.experiment import Fids

_MOST_PERIODS, _FEWEST_PERIODS, _ROWS_EACH = 40, 3, 3
_SEEN = 10.0  # times the noise
_FOOT, _WEAKEST = 0.04, 0.004  # of the tallest line nearby, and of all
_NEARBY_HZ, _MARGIN_HZ = 60.0, 12.0
_BETTER = 0.5  # of the change of shape: what is left of it once a line that moves is aligned


def periods_of(b: Floats) -> Integers:
    """(periods, a few): the least attenuated rows of each stretch of a series."""
    size = max(min(len(np.unique(b)), 16), -(-len(b) // _MOST_PERIODS))
    stretches = np.array_split(np.arange(len(b)), max(len(b) // size, 1))
    count = min(_ROWS_EACH, max(size // 4, 1))
    return np.array([rows[np.argsort(b[rows], kind="stable")[:count]] for rows in stretches])


def field_drift(fids: Fids, transform: Transform, rows: Integers, b: Floats) -> Floats | None:
    """Hz, for each of `rows`, if most lines move together."""
    periods = periods_of(b)
    if len(periods) < _FEWEST_PERIODS:
        return None
    # The magnitude of the slope needs no phase, and has the short tails of an absorption line.
    spectra = np.array([np.abs(np.gradient(transform(fids.load(rows[p[:1]]))[0])) for p in periods])
    noise = float(np.median(spectra))
    groups = _groups(spectra - noise, noise / 2, transform.hz_per_point)
    if not groups:
        return None
    steps = np.array([np.diff(group.shifts) * group.moves for group in groups])
    ranked = np.take_along_axis(steps, np.argsort(steps, axis=0), axis=0)  # NaN comes last
    count, every = np.isfinite(steps).sum(axis=0), np.arange(steps.shape[1])
    lower, upper = (
        ranked[(count - 1) // 2, every],
        ranked[np.minimum(count // 2, len(steps) - 1), every],
    )
    common = np.nan_to_num(np.where(np.abs(lower) < np.abs(upper), lower, upper))
    shifts = np.append(0, common.cumsum())
    if np.ptp(shifts) < 1.5:
        return None
    return transform.hz_per_point * _for_each_row(periods[:, 0], shifts, len(rows))


def steadied(fids: Fids, rows: Integers, hertz: Floats) -> Fids:
    """With the whole spectrum of each of `rows` moved back by its `hertz`."""
    time = (np.arange(fids.points) - fids.delay) / fids.width_hz

    def load(chosen: Integers) -> Complexes:
        shift = np.interp(chosen, rows, hertz)
        return fids.load(chosen) * np.exp(-2j * np.pi * np.outer(shift, time))

    return replace(fids, load=load)


def survey_lines(
    values: Floats, b: Floats, ppm: Floats, noise: float, hz_per_point: float
) -> tuple[Floats, tuple[Track, ...]]:
    """The greatest height that each point ever has, with every line where it is at the start; and
    the tracks of those that move. `values` are all the rows, phased and flat."""
    periods = periods_of(b)
    spectra = np.array([values[rows].mean(axis=0, dtype=float) for rows in periods])
    tracks, step = [], float(np.median(np.diff(ppm)))
    followed = len(periods) >= _FEWEST_PERIODS
    for group in (
        _groups(np.abs(spectra), noise / np.sqrt(periods.shape[1]), hz_per_point)
        if followed
        else ()
    ):
        seen = np.isfinite(group.shifts)
        if not group.moves or np.ptp(group.shifts[seen]) < max(group.width, 2):
            continue
        shifts = _for_each_row(periods.mean(axis=1)[seen], group.shifts[seen], len(b))
        back = np.interp(periods.mean(axis=1), np.arange(len(b)), shifts)
        spectra[:, group.window] = _moved_back(spectra[:, group.window], back)
        height = np.abs(spectra[:, group.window]).max(axis=0)
        foot = ppm[group.window][height > _FOOT * height.max()]
        tracks.append(Track(float(foot[0]), float(foot[-1]), shifts * step))
    return spectra[np.abs(spectra).argmax(axis=0), np.arange(len(ppm))], tuple(tracks)


def standing_out(height: Floats, least: float, hz_per_point: float) -> np.ndarray:
    """The points of lines, without their far wings."""
    nearby = maximum_filter1d(height, 2 * int(_NEARBY_HZ / hz_per_point) + 1)
    return np.asarray((height > least) & (height > _FOOT * nearby))


@dataclass(frozen=True)
class _Group:
    window: slice  # all that its lines ever cover
    shifts: Floats  # (periods,) in points; NaN where it has no signal
    moves: bool
    width: float  # points above half its height


def _groups(spectra: Floats, noise: float, hz_per_point: float) -> list[_Group]:
    height = spectra.max(axis=0)
    lines = standing_out(height, max(_SEEN * noise, _WEAKEST * height.max()), hz_per_point)
    covered = binary_dilation(lines, iterations=max(int(_MARGIN_HZ / hz_per_point), 4))
    windows = [found[0] for found in find_objects(label(covered)[0])]
    return [_follow(spectra[:, window], window, noise) for window in windows]


def _follow(spectra: Floats, window: slice, noise: float) -> _Group:
    tops = spectra.max(axis=1)
    seen = tops > max(_SEEN * noise, 0.02 * tops.max())
    shifts, shapes = np.full(len(spectra), np.nan), spectra[seen] / tops[seen, None]
    if seen.sum() < _FEWEST_PERIODS:
        return _Group(window, shifts, False, 0.0)
    found = np.append(0, _lags(shapes[1:], shapes[:-1]).cumsum())
    # Steps add up their errors, so each period is then compared with all the others.
    aligned = _moved_back(shapes, found)
    found += _lags(aligned, tops[seen] @ aligned)
    shifts[seen], aligned = found, _moved_back(shapes, found)
    weight = np.sqrt(tops[seen, None])
    moves = _change_of_shape(aligned * weight) < _BETTER * _change_of_shape(shapes * weight)
    return _Group(window, shifts, moves, float(np.median((shapes > 0.5).sum(axis=1))))


def _lags(spectra: Floats, others: Floats) -> Floats:
    """By how many points each lies to the right of its other."""
    size = 2 * spectra.shape[1]
    product = np.fft.rfft(spectra, size) * np.fft.rfft(others, size).conj()
    overlap = np.fft.fftshift(np.fft.irfft(product, size), axes=-1)
    top, rows = overlap.argmax(axis=1).clip(1, size - 2), np.arange(len(spectra))
    left, middle, right = (overlap[rows, top + step] for step in (-1, 0, 1))
    return np.asarray(top - size // 2 + (right - left) / (4 * middle - 2 * (left + right) + 1e-300))


def _moved_back(spectra: Floats, shifts: Floats) -> Floats:
    axis = np.arange(spectra.shape[1])
    pairs = zip(spectra, shifts, strict=True)
    return np.array([np.interp(axis + shift, axis, row, 0, 0) for row, shift in pairs])


def _change_of_shape(spectra: Floats) -> float:
    return float((np.linalg.svd(spectra, compute_uv=False)[1:] ** 2).sum())


def _for_each_row(known: Floats | Integers, shifts: Floats, rows: int) -> Floats:
    """From zero in the first row. Ahead of the first period the motion goes on for one more."""
    spacing = max(float(known[1] - known[0]), float(np.median(np.diff(known))))
    earlier = shifts[0] - (shifts[1] - shifts[0]) * spacing / max(known[1] - known[0], spacing / 2)
    every = np.interp(np.arange(rows), [known[0] - spacing, *known], [earlier, *shifts])
    return np.asarray(every - every[0])
