"""A region's course in time, and the observations of it that rate laws are fitted to."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from palma_core.arrays import Floats
from palma_core.fitting.statistics import LN10, Estimates, Statistics

Matrix = Any  # dense or sparse


@dataclass(frozen=True)
class Observations:
    """observed = view @ course(time) + spread @ (independent standard normal numbers).

    Overlapping frames share rows, and `spread` carries that: each column is one row's noise.
    """

    time: Floats
    observed: Floats
    view: Matrix
    spread: Matrix
    freedom: float  # of the noise estimate behind `spread`

    def times(self, factor: Floats | float) -> Self:
        """For the quantity multiplied by `factor`."""
        inverse = sparse.diags_array(np.broadcast_to(1 / factor, len(self.time)))
        return replace(self, view=self.view @ inverse)

    def minus(self, course: Floats, spread: Floats | None = None) -> Self:
        """For the quantity less a `course` whose own errors are spread @ normal numbers."""
        added = [] if spread is None else [sparse.csr_array(self.view @ spread)]
        found = replace(
            self,
            observed=self.observed - self.view @ course,
            spread=sparse.hstack([self.spread, *added], format="csr"),
        )
        return found._whitened() if added and isinstance(self.view, np.ndarray) else found

    def _whitened(self) -> Self:
        """With independent errors again, so that a fit weighs the observations rightly."""
        inverse = np.linalg.inv(np.linalg.cholesky((self.spread @ self.spread.T).toarray()))
        unit = sparse.eye_array(len(inverse), format="csr")
        return replace(
            self, observed=inverse @ self.observed, view=inverse @ self.view, spread=unit
        )


def sampled(time: Floats, values: Floats, spread: Matrix, freedom: float) -> Observations:
    """Of a trace whose errors are spread @ standard normal numbers."""
    spread = sparse.csr_array(spread)
    spread.data = np.nan_to_num(spread.data)
    error = np.sqrt(spread.power(2).sum(axis=1))
    with np.errstate(divide="ignore"):
        weights = sparse.diags_array(np.where((error > 0) & np.isfinite(values), 1 / error, 0))
    return Observations(time, weights @ np.nan_to_num(values), weights, weights @ spread, freedom)


@dataclass(frozen=True)
class Course:
    """A region, or a part of one, against time."""

    time: Floats
    estimate: Estimates
    shape: str
    # Of the intensity, and of ln D's mean and variance. None for what cannot change.
    observations: tuple[Observations, Observations | None, Observations | None]
    root: Statistics[Floats] | None = None  # (times, any) of a joint fit: its errors, as a spread

    def reported_observations(self) -> dict[str, Observations | None]:
        intensity, mean, variance = self.observations
        if variance:
            # σ has no derivative at zero width, so it is linearised no closer than its own error.
            value = self.estimate.variance.value
            floored = np.fmax(value, (self.estimate.variance.high - value) / 2) + 1e-12
            width = np.sqrt(np.interp(variance.time, self.time, np.nan_to_num(floored, nan=1)))
            variance = variance.minus(-(width**2)).times(1 / (2 * width * LN10))
        return {
            "log10_D": mean and mean.times(1 / LN10),
            "sigma_log10": variance,
            "intensity": intensity,
        }
