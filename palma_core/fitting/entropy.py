"""Minimises λ·Σ x·log x + (1 − λ)·Σ x subject to ‖H·x − y‖ ≤ η and x ≥ 0, with either solver."""

from collections.abc import Callable

import numpy as np

from palma_core.arrays import Floats, Mask
from palma_core.fitting.newton import solve_newton
from palma_core.fitting.problem import Problem
from palma_core.fitting.projection import Projection

USUAL_WEIGHT = 0.05  # λ
# η² = r² + MARGIN·s². The paper's η = √M·σ is often below the best attainable residual r.
_MARGIN = 8.0  # set on the PALMA paper's signals B and C2

Solver = Callable[[Projection, Floats, float], tuple[Floats, Mask]]


def automatic_radius(problem: Problem) -> Floats:
    return np.sqrt(problem.best_fit[1] + _MARGIN * problem.noise**2)


def within_radius(
    problem: Problem, eta: Floats, lam: float, solver: Solver = solve_newton
) -> tuple[Floats, Mask]:
    """The distributions, and which converged."""
    return problem.by_batch(
        lambda batch: solver(batch, np.sqrt(eta[batch.members] ** 2 - batch.unreachable), lam)
    )


def entropic_estimate(problem: Problem) -> Floats:
    """A smooth first look at each distribution."""
    return within_radius(problem, automatic_radius(problem), USUAL_WEIGHT)[0]
