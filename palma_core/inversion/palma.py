"""PALMA: minimise λ·Σ x·log x + (1 − λ)·Σ x subject to ‖H·x − y‖ ≤ η and x ≥ 0.

Cherni, Chouzenoux and Delsuc, Analyst 142, 772 (2017).
"""

from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from palma_core.arrays import Floats
from palma_core.inversion.newton import solve_newton
from palma_core.inversion.options import Options, PerColumn
from palma_core.inversion.ppxa import solve_ppxa
from palma_core.inversion.problem import Problem, Solution

# η² = r² + MARGIN·s². The paper's η = √M·σ is often below the best attainable residual r.
MARGIN = 8.0


class PalmaOptions(Options):
    lam: float = Field(0.05, ge=0, le=1)
    eta: PerColumn | None = None
    solver: Literal["newton", "ppxa"] | None = None
    iterations: int = Field(200_000, gt=0)

    @model_validator(mode="after")
    def _newton_needs_entropy(self) -> "PalmaOptions":
        if self.lam == 0 and self.solver == "newton":
            raise ValueError('lam = 0 needs solver = "ppxa"')
        return self


def solve(problem: Problem, options: PalmaOptions) -> Solution:
    """A smaller `lam` gives sharper lines. An `eta` that no distribution can meet is marked as
    not converged, and the automatic radius stands in for it."""
    _, best_residual = problem.best_fit
    eta = np.sqrt(best_residual + MARGIN * problem.noise**2)
    feasible = np.ones(len(problem), dtype=bool)
    if options.eta is not None:
        wanted = problem.per_decay(options.eta, "eta") / problem.scale
        feasible = wanted**2 > best_residual
        eta = np.where(feasible, wanted, eta)

    distribution: Floats = np.empty((len(problem), len(problem.diffusion)))
    converged = np.empty(len(problem), dtype=bool)
    for batch in problem.projections:
        radius = np.sqrt(eta[batch.members] ** 2 - batch.unreachable)
        distribution[batch.members], converged[batch.members] = (
            solve_ppxa(batch, radius, options.lam, options.iterations)
            if options.solver == "ppxa" or options.lam == 0
            else solve_newton(batch, radius, options.lam)
        )
    return Solution(distribution, converged & feasible, intensities={"eta": eta})
