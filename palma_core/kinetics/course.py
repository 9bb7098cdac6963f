"""A region's course in time, and the observations of it that rate laws are fitted to."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from palma_core.arrays import Floats
from palma_core.fitting.statistics import LN10, Estimates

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
        return replace(
            self,
            observed=self.observed - self.view @ course,
            spread=sparse.hstack([self.spread, *added], format="csr"),
        )


@dataclass(frozen=True)
class Course:
    """One region against time."""

    time: Floats
    estimate: Estimates
    shape: str
    observations: tuple[
        Observations, Observations, Observations
    ]  # of the intensity, and of ln D's mean and variance

    def reported_observations(self) -> dict[str, Observations]:
        intensity, mean, variance = self.observations
        # σ has no derivative at zero width, so it is linearised no closer than its own error.
        value = self.estimate.variance.value
        reach = self.estimate.variance.high - value
        width = np.sqrt(np.interp(variance.time, self.time, np.maximum(value, reach / 2) + 1e-12))
        return {
            "log10_D": mean.times(1 / LN10),
            "sigma_log10": variance.minus(-(width**2)).times(1 / (2 * width * LN10)),
            "intensity": intensity,
        }
