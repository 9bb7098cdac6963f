"""The few numbers that sum up a distribution of D, on scales where their errors are normal."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from palma_core.arrays import Floats

# Columns of a statistics array. The last two are the ln D of molecules of mass Mw and Mn.
INTENSITY, MEAN, VARIANCE, LOG_DISPERSITY, AT_MW, AT_MN = range(6)
LN10 = float(np.log(10))


def statistics(weights: Floats, log_diffusion: Floats, nu: float) -> Floats:
    """(..., 6) for amplitudes (..., nodes) at the given ln D. The signal weights by mass."""
    total = weights.sum(axis=-1)
    share = (weights + 1e-300) / (weights + 1e-300).sum(axis=-1, keepdims=True)
    mean = (share * log_diffusion).sum(axis=-1)
    offset = log_diffusion - mean[..., None]
    mass = np.exp(-offset / nu)
    heavy, light = np.log((share * mass).sum(axis=-1)), np.log((share / mass).sum(axis=-1))
    variance = (share * offset**2).sum(axis=-1)
    return np.stack(
        [total, mean, variance, heavy + light, mean - nu * heavy, mean + nu * light], -1
    )


def coverage_factor(freedom: Floats | float) -> Floats:
    """Student's t for a 95 % interval."""
    from scipy.special import stdtrit  # a quarter of a second, which `invert` need not pay

    return np.asarray(stdtrit(np.maximum(freedom, 1), 0.975))


@dataclass(frozen=True)
class Estimate:
    """Statistics, (n, 6), with their 95 % limits."""

    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def around(cls, value: Floats, half_width: Floats) -> Self:
        return cls(value, value - half_width, value + half_width)

    def take(self, chosen: list[int]) -> Self:
        return type(self)(self.value[chosen], self.low[chosen], self.high[chosen])

    def reported(self, scale: Floats | float = 1.0) -> dict[str, Floats]:
        """In the units that users see: each name, and `<name>_low` and `<name>_high`."""
        named: dict[str, Floats] = {}
        for suffix, values in (("", self.value), ("_low", self.low), ("_high", self.high)):
            named |= {
                f"log10_D{suffix}": values[:, MEAN] / LN10,
                f"sigma_log10{suffix}": np.sqrt(values[:, VARIANCE].round(14).clip(min=0)) / LN10,
                f"dispersity{suffix}": np.exp(values[:, LOG_DISPERSITY].clip(0, 50)),
                f"intensity{suffix}": values[:, INTENSITY] * scale,
            }
        return named
