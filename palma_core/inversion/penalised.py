"""Minimises ‖H·x − y‖²/2 + (τ/p)·Σ xᵖ over x ≥ 0, for 1 < p ≤ 2, exactly and for many decays at once.

The minimiser is x = max(Hᵀv, 0)^(1/(p − 1)), with τ·v the residual, where v minimises the convex

    f(v) = Σ max(Hᵀv, 0)^q / q − yᵀv + τ‖v‖²/2,    q = p/(p − 1).

So Newton's method works on a dozen unknowns, as for PALMA. x is counted in units of 1/grid size,
which makes it of order 1.
"""

from collections.abc import Callable

import numpy as np

from palma_core.arrays import Floats, Integers, Mask
from palma_core.inversion.linear import add_to_diagonal, row_dot, solve_each
from palma_core.inversion.projection import Projection

_MAX_STEPS = 150
_LOG_STEP = np.log(8)


def solve_penalised(
    batch: Projection, p: Floats, tau: Floats, start: Floats
) -> tuple[Floats, Floats, Mask]:
    """x, v and which converged. `p` and `tau` are (decays,), and `start` is a first v."""
    v = start.copy()
    x, value = _evaluate(batch, p, tau, v)
    pending: Integers = np.arange(len(batch))
    for _ in range(_MAX_STEPS):
        part, here = batch.take(pending), v[pending]
        gradient = part.forward(x[pending]) - part.targets + tau[pending, None] * here
        hessian = curvature(part, p[pending], here, x[pending])
        add_to_diagonal(hessian, tau[pending, None] + 1e-15 * np.einsum("nii->n", hessian)[:, None])
        step = -np.nan_to_num(solve_each(hessian, gradient))
        decrement = -row_dot(gradient, step)
        trying = np.arange(len(pending))
        for length in 0.3 ** np.arange(25):
            which = pending[trying]
            trial = here[trying] + length * step[trying]
            trial_x, trial_value = _evaluate(batch.take(which), p[which], tau[which], trial)
            good = trial_value <= value[which] - 1e-4 * length * decrement[trying] + 1e-13
            v[which[good]], x[which[good]], value[which[good]] = (
                trial[good],
                trial_x[good],
                trial_value[good],
            )
            trying = trying[~good]
            if not len(trying):
                break
        moving = decrement > 1e-8
        moving[trying] = False
        pending = pending[moving]
        if not len(pending):
            break
    return x, v, ~np.isin(np.arange(len(batch)), pending)


def curvature(batch: Projection, p: Floats, v: Floats, x: Floats) -> Floats:
    """H·diag(∂x/∂(Hᵀv))·Hᵀ."""
    return batch.gram(x / batch.adjoint(v).clip(min=1e-100) / (p[:, None] - 1))


def _evaluate(batch: Projection, p: Floats, tau: Floats, v: Floats) -> tuple[Floats, Floats]:
    drive = batch.adjoint(v)
    exponent = np.log(drive.clip(min=1e-100)) / (p[:, None] - 1)
    x = np.exp(exponent.clip(-200, 50)) * (drive > 0) / drive.shape[1]
    return x, row_dot(x, drive) * (p - 1) / p - row_dot(batch.targets, v) + tau * row_dot(v, v) / 2


def follow_path(
    batch: Projection, p: Floats, next_tau: Callable[[Integers, Floats, Floats], Floats]
) -> tuple[Floats, Floats, Floats, Mask]:
    """Come down from a strong penalty, each solution starting the next, until τ settles.

    `next_tau(which, tau, squared residual)` says where each τ should go. Returns x, v, τ and
    which converged.
    """
    tau = np.full(len(batch), 0.05)
    v = batch.targets / batch.adjoint(batch.targets).max(axis=1).clip(min=1e-3)[:, None]
    x, converged = np.empty((len(batch), batch.matrix.shape[1])), np.empty(len(batch), dtype=bool)
    pending: Integers = np.arange(len(batch))
    for _ in range(40):
        part = batch.take(pending)
        x[pending], v[pending], converged[pending] = solve_penalised(
            part, p[pending], tau[pending], v[pending]
        )
        misfit = tau[pending] ** 2 * row_dot(v[pending], v[pending]) + part.unreachable
        change = np.log(next_tau(pending, tau[pending], misfit).clip(1e-13, 1e3) / tau[pending])
        moving = np.abs(change) > 0.01
        pending = pending[moving]
        if not len(pending):
            break
        tau[pending] *= np.exp(change[moving].clip(-_LOG_STEP, _LOG_STEP))
    return x, v, tau, converged


def to_discrepancy(
    batch: Projection, p: Floats, best: Floats, allowed: Floats
) -> tuple[Floats, Floats, Floats, Mask]:
    """The τ at which the squared residual lies `allowed` above the `best` attainable."""
    memory = np.full((2, len(batch)), np.nan)

    def next_tau(which: Integers, tau: Floats, misfit: Floats) -> Floats:
        miss = np.log((misfit - best[which]).clip(min=1e-4 * allowed[which]) / allowed[which])
        slope = np.nan_to_num((miss - memory[1, which]) / (np.log(tau) - memory[0, which]), nan=2.0)
        memory[:, which] = np.log(tau), miss
        return tau * np.exp(-miss / slope.clip(0.5, 2.5))

    return follow_path(batch, p, next_tau)
