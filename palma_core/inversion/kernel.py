"""The forward model: how much of each diffusion coefficient's signal survives each b."""

import numpy as np

from palma_core.arrays import Floats

GRID_POINTS = 256
_SLOWEST_DECAY = 0.02  # b·D at the last row: anything slower looks constant
_FASTEST_DECAY = 5.0  # b·D at the second row: anything faster shows in one row at most
_WIDEST_RANGE = 1e7


def attenuation(b: Floats, diffusion: Floats) -> Floats:
    """The matrix H[m, n] = exp(−b[m]·D[n])."""
    return np.exp(-np.multiply.outer(b, diffusion))


def visible_range(b: Floats) -> tuple[float, float]:
    """The lowest and highest D that these b-values can tell from their neighbours."""
    distinct = np.unique(b)
    lowest = _SLOWEST_DECAY / distinct[-1]
    return float(lowest), float(min(_FASTEST_DECAY / distinct[1], lowest * _WIDEST_RANGE))


def default_grid(b: Floats) -> Floats:
    """Logarithmic points over the range that `b` can see."""
    return np.geomspace(*visible_range(b), GRID_POINTS)
