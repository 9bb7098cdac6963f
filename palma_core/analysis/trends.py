"""Straight lines through measured D: against 1/T for an activation energy, and against Δ."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from palma_core.analysis.solvents import GAS_CONSTANT
from palma_core.arrays import Floats
from palma_core.fitting.statistics import coverage_factor
from palma_core.results.estimate import Estimate

_NORMAL = 1.96
_LEAST_ERROR = 1e-6  # of a value
_REJECTED = 1e-3


@dataclass(frozen=True)
class Trend:
    intercept: Estimate[float]
    slope: Estimate[float]
    straight: bool  # the points lie on it within their intervals

    def at(self, x: Floats) -> Floats:
        return self.intercept.value + self.slope.value * x


def straight_line(x: Floats, y: Estimate[Floats]) -> Trend | None:
    """Weighted. The intervals are the wider of what the points' own intervals and their scatter
    give: from run to run there are errors that no single run shows."""
    error = (y.high - y.low) / (2 * _NORMAL)
    known = np.isfinite(y.value) & np.isfinite(error)
    if len(np.unique(x[known])) < 2:
        return None
    x, values, error = x[known], y.value[known], error[known]
    error = np.maximum(error, _LEAST_ERROR * np.abs(values))
    design = np.column_stack([np.ones(len(x)), x / np.ptp(x)]) / error[:, None]
    influence = np.linalg.pinv(design)
    fitted, freedom = influence @ (values / error), len(x) - 2
    chi2 = float(((design @ fitted - values / error) ** 2).sum())
    factor = max(_NORMAL, coverage_factor(freedom) * np.sqrt(chi2 / freedom) if freedom else 0)
    scale = np.array([1, 1 / np.ptp(x)])
    both = Estimate.around(fitted * scale, factor * np.linalg.norm(influence, axis=1) * scale)
    return Trend(both.at(0), both.at(1), not freedom or chdtrc(freedom, chi2) > _REJECTED)


@np.errstate(all="ignore")
def arrhenius(kelvin: Floats, diffusion: Estimate[Floats]) -> Trend | None:
    """ln D against −1/RT, so that the slope is the activation energy in J/mol."""
    return straight_line(arrhenius_axis(kelvin), diffusion.map(np.log))


def arrhenius_axis(kelvin: Floats) -> Floats:
    return -1 / (GAS_CONSTANT * kelvin)
