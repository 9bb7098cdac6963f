"""Levenberg-Marquardt for many small problems at once. scipy's takes one at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from palma_core.arrays import Floats, Integers, Mask
from palma_core.inversion.linear import add_to_diagonal, row_dot, solve_each

# (parameters (n, p), which problems these are) to residuals (n, m) or their Jacobian (n, p, m)
Evaluation = Callable[[Floats, Integers], Floats]

_DIFFERENCE_STEP = 1e-6


@dataclass(frozen=True)
class Optimum:
    values: Floats  # (n, p)
    residual: Floats  # (n, m)
    jacobian: Floats  # (n, p, m)
    converged: Mask

    @property
    def cost(self) -> Floats:
        return row_dot(self.residual, self.residual)

    @property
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
    """Minimise each row's sum of squared residuals, for parameters of order 1 within `bounds`."""
    jacobians = jacobians or finite_differences(residuals)
    low, high = bounds
    pending: Integers = np.arange(len(start))
    values = start.clip(low, high)
    residual, jacobian = residuals(values, pending), jacobians(values, pending)
    damping = np.full(len(start), 1e-4)
    for _ in range(steps):
        here, error, slope = values[pending], residual[pending], jacobian[pending]
        gradient = np.einsum("npm,nm->np", slope, error)
        free = ~(((here <= low) & (gradient > 0)) | ((here >= high) & (gradient < 0)))
        slope, gradient = slope * free[:, :, None], gradient * free
        normal = slope @ slope.swapaxes(1, 2)
        diagonal = np.einsum("nii->ni", normal)
        add_to_diagonal(
            normal, damping[pending, None] * (diagonal + 1e-9 * diagonal.max(1)[:, None])
        )
        step = -np.nan_to_num(solve_each(normal, gradient))

        trial = (here + step).clip(low, high)
        trial_error, cost = residuals(trial, pending), row_dot(error, error)
        better = row_dot(trial_error, trial_error) < cost
        moved = pending[better]
        values[moved], residual[moved] = trial[better], trial_error[better]
        if len(moved):
            jacobian[moved] = jacobians(values[moved], moved)
        damping[pending] = np.maximum(damping[pending] * np.where(better, 0.1, 10), 1e-12)
        pending = pending[-row_dot(gradient, step) > 1e-7 * cost + 1e-26]
        if not len(pending):
            break
    converged = np.isfinite(row_dot(residual, residual))
    converged[pending] = False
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
