"""What the data say of one quantity's course in time, in the form that rate laws are fitted to."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from palma_core.arrays import Floats
from palma_core.inversion.statistics import LN10, Estimate

Matrix = Any  # dense or sparse


@dataclass(frozen=True)
class Evidence:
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
    estimate: Estimate
    shape: str
    evidence: tuple[
        Evidence, Evidence, Evidence
    ]  # of the intensity, and of ln D's mean and variance

    def reported_evidence(self) -> dict[str, Evidence]:
        intensity, mean, variance = self.evidence
        # σ has no derivative at zero width, so it is linearised no closer than its own error.
        value, reach = self.estimate.value[:, 2], (self.estimate.high - self.estimate.value)[:, 2]
        width = np.sqrt(np.interp(variance.time, self.time, np.maximum(value, reach / 2) + 1e-12))
        return {
            "log10_D": mean.times(1 / LN10),
            "sigma_log10": variance.minus(-(width**2)).times(1 / (2 * width * LN10)),
            "intensity": intensity,
        }
