"""Levenberg-Marquardt for many small problems at once. scipy's takes one at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from palma_core.arrays import Floats, Integers, Mask
from palma_core.fitting.descent import Damping, Descent, Trial
from palma_core.fitting.linear import add_to_diagonal, row_dot, solve_each

# (parameters (n, p), which problems these are) to residuals (n, m) or their Jacobian (n, p, m)
Evaluation = Callable[[Floats, Integers], Floats]

_DIFFERENCE_STEP = 1e-6
_SETTLED = 1e-5  # of the cost: with 100 rows, such a step is 3 % of a standard error
_DAMPING = Damping(1e-4, 0.1, 10, least=1e-12)


@dataclass(frozen=True)
class Optimum:
    values: Floats  # (n, p)
    residual: Floats  # (n, m)
    jacobian: Floats  # (n, p, m)
    converged: Mask

    @property
    def cost(self) -> Floats:
        return row_dot(self.residual, self.residual)

    @cached_property
    def influence(self) -> Floats:
        """(n, p, m): how far each parameter moves for a unit change of each residual."""
        return np.linalg.pinv(np.nan_to_num(self.jacobian), rcond=1e-12).swapaxes(1, 2)


def minimise(
    residuals: Evaluation,
    start: Floats,
    bounds: tuple[Floats, Floats],
    jacobians: Evaluation | None = None,
    steps: int = 60,
) -> Optimum:
    """Minimise each row's sum of squared residuals, for parameters of order 1 within `bounds`.
    `jacobians` is asked only about the values that `residuals` was last given."""
    differentiate = jacobians or finite_differences(residuals)
    low, high = bounds
    values, every = start.clip(low, high), np.arange(len(start))
    residual, jacobian = residuals(values, every), differentiate(values, every)
    descent = Descent(values, residual, row_dot(residual, residual), _DAMPING)

    def propose(pending: Integers) -> Trial:
        here, slope, cost = values[pending], jacobian[pending], descent.cost[pending]
        gradient = np.einsum("npm,nm->np", slope, residual[pending])
        free = ~(((here <= low) & (gradient > 0)) | ((here >= high) & (gradient < 0)))
        slope, gradient = slope * free[:, :, None], gradient * free
        normal = slope @ slope.swapaxes(1, 2)
        diagonal = np.einsum("nii->ni", normal)
        scale = diagonal + 1e-9 * diagonal.max(1)[:, None]
        add_to_diagonal(normal, descent.damping[pending, None] * scale)
        step = -solve_each(normal, gradient)
        step[~np.isfinite(step)] = 0
        trial = np.minimum(np.maximum(here + step, low), high)
        error = residuals(trial, pending)

        def unfinished(taken: Mask) -> Mask:
            if taken.any():
                jacobian[pending[taken]] = differentiate(trial[taken], pending[taken])
            return -row_dot(gradient, step) > _SETTLED * cost + 1e-26

        return Trial(trial, error, row_dot(error, error), unfinished)

    unsettled = descent.run(propose, steps)
    converged = np.isfinite(descent.cost)
    converged[unsettled] = False
    return Optimum(values, residual, jacobian, converged)


def finite_differences(function: Evaluation) -> Evaluation:
    """The Jacobian of `function`, from one call on all displaced parameters together."""

    def jacobians(values: Floats, which: Integers) -> Floats:
        count, size = values.shape
        displaced = values[:, None] + _DIFFERENCE_STEP * np.eye(size + 1, size, k=-1)
        found = function(displaced.reshape(-1, size), which.repeat(size + 1))
        found = found.reshape(count, size + 1, -1)
        return (found[:, 1:] - found[:, :1]) / _DIFFERENCE_STEP

    return jacobians
