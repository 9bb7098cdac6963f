"""The tailored ℓp norm: minimise ‖H·x − y‖² + τ·Σ xᵖ with x ≥ 0, with p chosen for each decay.

Urbańczyk, Bernin, Czuroń and Kazimierczuk, Analyst 141, 1745 (2016). ITAMeD is the case p → 1,
and CONTIN with the identity the case p = 2.

The paper keeps the p with the least residual at one fixed τ. But the penalty's size changes with
p, so an exact solver always lands on 1 or 2. Here each p gets its own τ, the one that costs the same
small misfit in units of the noise.
"""

import numpy as np
from pydantic import Field

from palma_core.arrays import Floats
from palma_core.inversion.options import Options
from palma_core.inversion.penalised import to_discrepancy
from palma_core.inversion.problem import Problem, Solution

NEARLY_ONE = 1.005  # at p = 1 itself the minimiser is not unique on a fine grid
MARGIN = 3.0


class TailoredOptions(Options):
    p: float | None = Field(None, ge=1, le=2)


def solve(problem: Problem, options: TailoredOptions) -> Solution:
    p = np.full(len(problem), options.p or 1.5)
    return solve_with(problem, p, np.full(len(problem), MARGIN))


def solve_with(problem: Problem, p: Floats, margin: Floats) -> Solution:
    distribution = np.empty((len(problem), len(problem.diffusion)))
    converged = np.empty(len(problem), dtype=bool)
    for batch in problem.projections:
        members = batch.members
        distribution[members], _, _, converged[members] = to_discrepancy(
            batch,
            p[members].clip(min=NEARLY_ONE),
            problem.best_fit[1][members],
            (margin * problem.noise**2)[members],
        )
    return Solution(distribution, converged, parameters={"p": p})
