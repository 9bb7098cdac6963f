"""A Maxwell pair, whose gradient falls off towards the ends of the sample."""

from functools import cache

import numpy as np

from palma_core.arrays import Floats

_LOOPS = np.sqrt(3) / 2  # their distance from the centre, in radii
_POSITIONS = np.linspace(0, 1.25, 51)[1:] - 0.0125  # in half-lengths of the receiver coil
_SENSITIVITY = 1 / (1 + np.exp((_POSITIONS - 1) / 0.05))
SHARES = _SENSITIVITY / _SENSITIVITY.sum()


def _squared_gradient(half_length: float) -> Floats:
    """Biot and Savart, on the axis."""
    z = half_length * _POSITIONS
    gradient = sum(
        side * (z + side * _LOOPS) / (1 + (z + side * _LOOPS) ** 2) ** 2.5 for side in (1, -1)
    )
    return np.asarray(gradient**2 / (SHARES @ gradient**2))


@cache
def slices(c2: float) -> Floats:
    """b in each slice over the nominal b, for a sample so long that half the variance of that is
    `c2`. The probe has been calibrated as usual: with a plain fit of a decay to 5 %."""
    lengths = np.linspace(0, 0.9, 181)
    spreads = [(SHARES @ _squared_gradient(length) ** 2 - 1) / 2 for length in lengths]
    relative = _squared_gradient(float(np.interp(c2, spreads, lengths)))
    u, rates = 3 * np.linspace(0.05, 1, 16) ** 2, np.linspace(0.7, 1.1, 4001)
    decay, curves = np.exp(-np.outer(u, relative)) @ SHARES, np.exp(-np.outer(rates, u))
    return np.asarray(relative / rates[((curves @ decay) ** 2 / (curves**2).sum(axis=1)).argmax()])
