"""A polynomial baseline, fitted on one signal-free mask that all rows share.

The same linear operation is thus applied to every row, which leaves each decay's shape alone.
Methods that choose their points row by row eat more of a broad peak as it sinks into the noise.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial.legendre import legvander

from palma_core.arrays import Floats, Mask
from palma_core.preprocessing.lines import EDGE
from palma_core.results.attributes import Noise

_DEGREE = 5
_BINS = 512
_CLIP = 2.5
_FLATNESS = 2e-4  # of the tallest bin: the tails of strong lines never sink into the noise
_LARGEST_GAIN = 6.0  # how much less certain the baseline may be under a peak than beside it


@dataclass(frozen=True)
class Baseline:
    mask: Mask  # the points that hold no signal
    basis: Floats  # (points, terms), orthonormal on the mask

    @classmethod
    def on(cls, mask: Mask, degree: int | None) -> Self:
        """Without a `degree`, the highest one that the gaps in `mask` leave well determined."""
        terms = min((_DEGREE if degree is None else degree) + 1, int(mask.sum()))
        if not terms:
            return cls(mask, np.zeros((len(mask), 0)))
        polynomials = legvander(np.linspace(-1, 1, len(mask)), terms - 1)
        basis = polynomials @ np.linalg.inv(np.linalg.qr(polynomials[mask], mode="r"))
        if degree is None:
            leverage = np.cumsum(basis[interior(len(mask))] ** 2, axis=1).max(axis=0)
            gain = np.sqrt(leverage * np.count_nonzero(mask) / np.arange(1, terms + 1))
            basis = basis[:, : max(np.count_nonzero(gain <= _LARGEST_GAIN), 1)]
        return cls(mask, basis)

    def remove(self, spectra: Floats) -> Floats:
        return spectra - spectra @ (self.basis * self.mask[:, None]) @ self.basis.T


def interior(size: int) -> Mask:
    """All but the two ends."""
    position = np.arange(size)
    return np.minimum(position, size - 1 - position) >= int(EDGE * size)


def signal_free(spectrum: Floats, noise: Noise, occupied: Mask) -> Mask:
    """The points outside `occupied` that lie on the baseline of a phased spectrum.

    Bins of points are compared with a polynomial, and those that stand out are dropped with their
    neighbours. The degree rises only once the broad peaks are out, or it would bend into them.
    """
    size = len(spectrum)
    starts = np.arange(0, size, max(size // _BINS, 1))
    counts = np.diff(starts, append=size)
    level = np.add.reduceat(spectrum, starts) / counts
    allowed = ~np.logical_or.reduceat(occupied | ~interior(size), starts)
    if np.count_nonzero(allowed) < 0.05 * len(starts):
        allowed = interior(len(starts))
    flat_enough = max(noise.of_sum(counts[0]) / counts[0], _FLATNESS * np.ptp(level))

    kept = allowed
    for degree in (1, 1, 1, 2, 2, 3, 3, None, None, None):
        rest = Baseline.on(kept, degree).remove(level)
        scatter = max(1.48 * float(np.median(np.abs(rest[kept]))), flat_enough)
        # A peak reaches out to where it meets the baseline, not only as far as it is obvious.
        peaks = _runs_with(rest > 0.5 * scatter, rest > _CLIP * scatter)
        dips = _runs_with(rest < -2 * scatter, rest < -2 * _CLIP * scatter)
        remaining = allowed & ~peaks & ~dips
        if np.count_nonzero(remaining) < 0.05 * len(starts):
            break
        kept = remaining
    return np.repeat(kept, counts)


def straying(spectrum: Floats, empty: Mask, noise: Noise) -> float:
    """The root mean square of what is left of the baseline, noise apart."""
    points = spectrum[empty]
    size = max(len(points) // 24, 1)
    means = points[: len(points) // size * size].reshape(-1, size).mean(axis=1)
    return float(np.sqrt(max((means**2).mean() - (2 * noise.of_sum(size) / size) ** 2, 0)))


def _runs_with(runs: Mask, seeds: Mask) -> Mask:
    """The runs of True in `runs` that hold a seed."""
    label = np.cumsum(~runs)
    return runs & np.isin(label, label[seeds])
