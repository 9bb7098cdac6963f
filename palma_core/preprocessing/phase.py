"""Automatic zero- and first-order phase.

Far from a group of lines only their dispersion is left, whatever their shape. So the step in the
spectrum across the group is at right angles to the absorption, and gives the phase to a fraction
of a degree. The group's integral is less exact, but tells up from down and serves weak lines.
"""

import numpy as np

from palma_core.arrays import Complexes, Floats
from palma_core.preprocessing.baseline import interior
from palma_core.preprocessing.lines import EDGE, FoundLine, Span, around, innermost
from palma_core.results.attributes import Noise

_REACHES = (3, 6, 12, 24, 48, 96)  # half-widths from a line at which its tails are read
_INTEGRAL_ERROR = 0.12  # rad: a lopsided group's integral holds some dispersion
_BEST_ERROR = 0.005  # rad: no group is trusted more, so that one odd line cannot rule
_USUAL_FIRST_ORDER = 0.7  # rad across the spectrum
_UPSIDE_DOWN_COST = 1.0
_MOST_GROUPS = 60
_LARGEST_POLISH = 5.0  # degrees


def phase_factors(zero_order: float, first_order: float, size: int) -> Complexes:
    """What a spectrum is multiplied by. Degrees: at its centre, and from low to high ppm."""
    return np.exp(1j * np.radians(zero_order + first_order * (np.arange(size) / size - 0.5)))


def find_phase(
    spectrum: Complexes, lines: list[FoundLine], noise: Noise, first_order: float | None = None
) -> tuple[float, float]:
    """The arguments of `phase_factors` that make the lines absorptive, and mostly positive."""
    size, lines = len(spectrum), innermost(lines)
    spans = {
        span
        for reach in _REACHES
        for widest in {line.width for line in lines}
        for span in around((line for line in lines if line.width <= widest), reach, 2, size)
    }
    if not spans:
        return -float(np.degrees(np.angle(spectrum[np.abs(spectrum).argmax()]))), first_order or 0.0
    change = np.abs(np.gradient(spectrum)) + 1e-300
    groups = np.array([_measure(spectrum, change, span, noise) for span in sorted(spans)])
    # Satellites, spinning sidebands and other small artefacts have phases of their own.
    groups[:, 2] = np.hypot(groups[:, 2], _BEST_ERROR * np.sqrt(groups[:, 3].max() / groups[:, 3]))
    position, phase, error, area = groups[np.argsort(groups[:, 2])[:_MOST_GROUPS]].T

    slopes = np.radians(np.arange(-400, 401, 2.0) if first_order is None else [-first_order])
    offset, slope = _best_line(position, phase, error, slopes)
    for _ in range(20):
        miss = _wrapped(phase - offset - slope * position, np.pi)
        weight = 1 / (error**2 + miss**2 / 4)
        design = np.column_stack([np.ones_like(position), position * (first_order is None)])
        normal = design.T * weight @ design + np.diag([0, _USUAL_FIRST_ORDER**-2])
        pull = np.array([0, slope * (first_order is None) / _USUAL_FIRST_ORDER**2])
        step = np.linalg.solve(normal, design.T @ (weight * miss) - pull)
        offset, slope = offset + step[0], slope + step[1]
    # The root keeps one huge solvent line from outvoting all the others.
    if np.sqrt(area) @ np.cos(phase - offset - slope * position) < 0:
        offset += np.pi
    found: Floats = -np.degrees(np.array([offset, slope]))
    phased = np.multiply(spectrum, phase_factors(found[0], found[1], size))
    found = found + _polish(phased, lines, first_order is None)
    return float(_wrapped(found[0], 360)), float(found[1])


def _polish(phased: Complexes, lines: list[FoundLine], free_slope: bool) -> Floats:
    """The small further turn, in degrees, that flattens the far tails, if one clearly does."""
    size = len(phased)
    far = interior(size)
    for start, stop in around(lines, 24, 2, size):
        far[start:stop] = False
    step = max(size // 1024, 1)
    whole = far[: size // step * step].reshape(-1, step).min(axis=1)
    if whole.mean() < 0.3:
        return np.zeros(2)
    tails = phased[: size // step * step].reshape(-1, step).mean(axis=1)[whole]
    position = np.flatnonzero(whole) / len(whole) - 0.5
    smooth = np.vander(2 * position, 5)
    turns = np.column_stack([tails.imag, tails.imag * position * free_slope])
    _, before = _least_absolute(smooth, tails.real)
    fitted, after = _least_absolute(np.hstack([turns, smooth]), tails.real)
    turn = np.degrees(fitted[:2])
    small = np.abs(turn[0] + turn[1] * (np.array([line.centre for line in lines]) / size - 0.5))
    return turn if after < 0.7 * before and small.max() < _LARGEST_POLISH else np.zeros(2)


def _least_absolute(design: Floats, target: Floats) -> tuple[Floats, float]:
    weight = np.ones(len(target))
    for _ in range(8):
        fitted = np.linalg.lstsq(design * weight[:, None], target * weight)[0]
        miss = np.abs(target - design @ fitted)
        weight = 1 / np.sqrt(miss + np.median(miss) + 1e-300)
    return fitted, float(miss.mean())


def _measure(
    spectrum: Complexes, change: Floats, span: Span, noise: Noise
) -> tuple[float, float, float, float]:
    """A group's position (−½ to ½), its phase, the error of that, and its area."""
    size = len(spectrum)
    start, stop = max(span[0], int(EDGE * size)), min(span[1], int((1 - EDGE) * size))
    group = spectrum[start:stop]
    flank = max(len(group) // 8, 1)
    left, right = group[:flank].sum() / flank, group[-flank:].sum() / flank
    integral = group.sum() - len(group) * (left + right) / 2
    flank_noise = noise.of_sum(flank) / flank * np.sqrt(2)
    area = max(abs(integral), 1e-300)

    # What the integral does not account for in the step comes from neighbours or the baseline.
    step = 1j * (right - left)
    own_step = 4 * area / (np.pi * len(group))
    foreign = abs(step - own_step * integral / area)
    integral_error = np.hypot(_INTEGRAL_ERROR, np.hypot(flank_noise, 0.1 * foreign) / own_step)
    step_error = np.hypot(flank_noise, 0.1 * foreign) / max(min(abs(step), own_step), 1e-300)
    turn = _wrapped(np.angle(step) - np.angle(integral), np.pi)
    share = integral_error**2 / (integral_error**2 + step_error**2)
    error = integral_error * np.sqrt(1 - share)
    power = change[start:stop]
    centre = start + power @ np.arange(len(group)) / power.sum()
    return centre / size - 0.5, np.angle(integral) + share * turn, error, area


def _best_line(position: Floats, phase: Floats, error: Floats, slopes: Floats) -> Floats:
    """The offset and slope, among lines through one group, that suit the most groups."""
    offsets = (phase - slopes[:, None] * position)[:, :20]
    miss = phase - offsets[:, :, None] - slopes[:, None, None] * position
    coarse = np.hypot(error, 0.03)
    upside_down = np.abs(_wrapped(miss, 2 * np.pi)) > np.pi / 2
    cost = np.log1p((_wrapped(miss, np.pi) / coarse) ** 2 / 4) + _UPSIDE_DOWN_COST * upside_down
    total = cost @ (coarse.min() / coarse) + np.log1p((slopes[:, None] / _USUAL_FIRST_ORDER) ** 2)
    slope, anchor = np.unravel_index(total.argmin(), total.shape)
    return np.array([offsets[slope, anchor], slopes[slope]])


def _wrapped(angle: Floats, period: float) -> Floats:
    return angle - period * np.rint(angle / period)
