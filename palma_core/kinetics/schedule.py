"""A shuffled gradient list, in which every run of consecutive rows samples the whole decay."""

import numpy as np

from palma_core.arrays import Floats

_FASTEST_KEEPS = 0.05  # b·D of the fastest species in the weakest row
_SLOWEST_LOSES = 3.0  # b·D of the slowest species in the strongest row


def b_ladder(slowest: float, fastest: float, steps: int) -> Floats:
    """Even in gradient for one D, and ever more nearly logarithmic as the range widens."""
    low, high = _FASTEST_KEEPS / fastest, _SLOWEST_LOSES / slowest
    power = 0.5 / (1 + np.log10(fastest / slowest))
    return np.linspace(low**power, high**power, steps) ** (1 / power)


def shuffled(values: Floats, rounds: int, seed: int) -> Floats:
    """Each round holds every value once, in an order of its own."""
    generator = np.random.default_rng(seed)
    return np.concatenate([generator.permutation(values) for _ in range(rounds)])
