"""The few numbers that sum up a distribution of D, on scales where their errors are normal."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from palma_core.arrays import Floats
from palma_core.results.estimate import Estimate

LN10 = float(np.log(10))
T = TypeVar("T")
U = TypeVar("U")


class Statistics(NamedTuple, Generic[T]):
    """One thing for each statistic: its values, their errors, their derivatives."""

    intensity: T
    mean: T  # of ln D
    variance: T
    log_dispersity: T
    at_mw: T  # ln D of the molecules of mass Mw
    at_mn: T

    def each(self, function: Callable[..., U], *others: "Statistics[Any]") -> "Statistics[U]":
        return Statistics(*map(function, self, *others))

    def moved(self, move: Callable[[T], T]) -> "Statistics[T]":
        """With `move` applied to those that are a place on the axis of ln D."""
        return self._replace(mean=move(self.mean), at_mw=move(self.at_mw), at_mn=move(self.at_mn))


Estimates = Statistics[Estimate[Floats]]


def named(stacked: Floats, axis: int = 1) -> Statistics[Floats]:
    """Matrix algebra stacks the statistics along an axis. This gives them their names back."""
    return Statistics(*np.moveaxis(stacked, axis, 0))


def statistics(weights: Floats, log_diffusion: Floats, nu: float) -> Statistics[Floats]:
    """Of amplitudes (..., nodes) at the given ln D. The signal weights by mass."""
    total = weights.sum(axis=-1)
    share = (weights + 1e-300) / (weights + 1e-300).sum(axis=-1, keepdims=True)
    mean = (share * log_diffusion).sum(axis=-1)
    offset = log_diffusion - mean[..., None]
    mass = np.exp(-offset / nu)
    heavy, light = np.log((share * mass).sum(axis=-1)), np.log((share / mass).sum(axis=-1))
    variance = (share * offset**2).sum(axis=-1)
    return Statistics(total, mean, variance, heavy + light, mean - nu * heavy, mean + nu * light)


def coverage_factor(freedom: Floats | float) -> Floats:
    """Student's t for a 95 % interval."""
    from scipy.special import stdtrit  # a quarter of a second, which `invert` need not pay

    return np.asarray(stdtrit(np.maximum(freedom, 1), 0.975))


def reported(found: Estimates, scale: Floats | float = 1.0) -> dict[str, Estimate[Floats]]:
    """The quantities that users see."""
    return {
        "log10_D": found.mean.map(lambda mean: mean / LN10),
        "sigma_log10": found.variance.map(lambda v: np.sqrt(v.round(14).clip(min=0)) / LN10),
        "dispersity": found.log_dispersity.map(lambda log: np.exp(log.clip(0, 50))),
        "intensity": found.intensity.map(lambda intensity: intensity * scale),
    }
