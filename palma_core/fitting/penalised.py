"""Minimises ‖H·x − y‖²/2 + (τ/p)·Σ xᵖ over x ≥ 0, for 1 < p ≤ 2, for many decays at once.

The minimiser is x = max(Hᵀv, 0)^(1/(p − 1)), with τ·v the residual, where v minimises the convex

    f(v) = Σ max(Hᵀv, 0)^q / q − yᵀv + τ‖v‖²/2,    q = p/(p − 1).

So Newton's method works on a dozen unknowns, as for PALMA. x is counted in units of 1/grid size,
which makes it of order 1.
"""

import numpy as np

from palma_core.arrays import Floats, Integers, Mask
from palma_core.fitting.linear import add_to_diagonal, row_dot, solve_each
from palma_core.fitting.problem import PENALISED_FLOOR, Problem
from palma_core.fitting.projection import Projection

_NEARLY_ONE = 1.005  # at p = 1 itself the minimiser is not unique on a fine grid
_MARGIN = 5.0  # noise variances: one for each of the five or so numbers that a decay determines
_MAX_STEPS = 150
_LOG_STEP = np.log(8)


def _minimise(
    batch: Projection, p: Floats, tau: Floats, start: Floats
) -> tuple[Floats, Floats, Mask]:
    """x, v and which converged. `start` is a first v."""
    v = start.copy()
    x, value = _evaluate(batch, p, tau, v)
    pending: Integers = np.arange(len(batch))
    for _ in range(_MAX_STEPS):
        part, here = batch.take(pending), v[pending]
        gradient = part.forward(x[pending]) - part.targets + tau[pending, None] * here
        hessian = part.gram(
            x[pending] / part.adjoint(here).clip(min=1e-100) / (p[pending, None] - 1)
        )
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


def _evaluate(batch: Projection, p: Floats, tau: Floats, v: Floats) -> tuple[Floats, Floats]:
    drive = batch.adjoint(v)
    exponent = np.log(drive.clip(min=1e-100)) / (p[:, None] - 1)
    x = np.exp(exponent.clip(-200, 50)) * (drive > 0) / drive.shape[1]
    return x, row_dot(x, drive) * (p - 1) / p - row_dot(batch.targets, v) + tau * row_dot(v, v) / 2


def solve_to_margin(problem: Problem, p: Floats | float) -> tuple[Floats, Mask]:
    """With the τ at which the squared residual lies a few noise variances above the best."""
    powers = np.broadcast_to(p, len(problem)).clip(min=_NEARLY_ONE)
    best, allowed = problem.best_fit[1], _MARGIN * problem.noise.clip(min=PENALISED_FLOOR) ** 2
    return problem.by_batch(
        lambda batch: _follow_path(
            batch, *(part[batch.members] for part in (powers, best, allowed))
        )
    )


def _follow_path(
    batch: Projection, p: Floats, best: Floats, allowed: Floats
) -> tuple[Floats, Mask]:
    """Come down from a strong penalty by secant steps in ln τ, each solution starting the next."""
    tau = np.full(len(batch), 0.05)
    v = batch.targets / batch.adjoint(batch.targets).max(axis=1).clip(min=1e-3)[:, None]
    x, converged = np.empty((len(batch), batch.matrix.shape[1])), np.empty(len(batch), dtype=bool)
    last_tau, last_miss = np.full((2, len(batch)), np.nan)
    pending: Integers = np.arange(len(batch))
    for _ in range(40):
        part, now = batch.take(pending), tau[pending]
        x[pending], v[pending], converged[pending] = _minimise(part, p[pending], now, v[pending])
        excess = now**2 * row_dot(v[pending], v[pending]) + part.unreachable - best[pending]
        miss = np.log((excess / allowed[pending]).clip(min=1e-4))
        slope = np.nan_to_num(
            (miss - last_miss[pending]) / np.log(now / last_tau[pending]), nan=2.0
        )
        last_tau[pending], last_miss[pending] = now, miss
        tau[pending] = (
            now * np.exp((-miss / slope.clip(0.5, 2.5)).clip(-_LOG_STEP, _LOG_STEP))
        ).clip(1e-13, 1e3)
        pending = pending[np.abs(np.log(tau[pending] / now)) > 0.005]
        if not len(pending):
            break
    return x, converged
