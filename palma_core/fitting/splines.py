"""The basis of every spline here."""

import numpy as np

from palma_core.arrays import Floats


def cubic_b_spline(offset: Floats) -> Floats:
    """At `offset` knot spacings from its centre."""
    outer = (2 - np.abs(offset)).clip(min=0)
    inner = (outer - 1).clip(min=0)
    return (outer * outer * outer - 4 * inner * inner * inner) / 6
