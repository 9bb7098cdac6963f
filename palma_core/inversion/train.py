"""TRAIn: trust-region steps on x = η², stopped early. The stopping is the only regularisation.

Xu and Zhang, Anal. Chem. 86, 592 (2014). It stops when the residual is within a factor of the
best attainable one. Each step is solved exactly, in the few directions that the data have.
"""

import numpy as np
from pydantic import Field

from palma_core.arrays import Floats, Integers, Mask
from palma_core.fitting.descent import Damping, Descent, Trial
from palma_core.fitting.linear import add_to_diagonal, row_dot, solve_each
from palma_core.fitting.problem import NOISE_FLOOR, Problem
from palma_core.fitting.projection import Projection
from palma_core.inversion.options import Options
from palma_core.inversion.solution import Solution

_MAX_STEPS = 3000
_DAMPING = Damping(10.0, 0.6, 3, least=1e-14)


class TrainOptions(Options):
    termination: float = Field(1.02, gt=1)


def solve(problem: Problem, options: TrainOptions) -> Solution:
    goal = (
        options.termination**2 * problem.best_fit[1]
        + 2 * np.maximum(problem.noise, 10 * NOISE_FLOOR) ** 2
    )
    return Solution(*problem.by_batch(lambda batch: _descend(batch, goal[batch.members])))


def _descend(batch: Projection, goal: Floats) -> tuple[Floats, Mask]:
    size = batch.matrix.shape[1]
    root = np.full((len(batch), size), np.sqrt(0.01 / size))
    residual = batch.targets - batch.forward(root**2)
    descent = Descent(root, residual, row_dot(residual, residual), _DAMPING)

    def short_of_goal() -> Mask:
        return (descent.cost + batch.unreachable > goal) & (descent.damping < 1e9)

    def propose(pending: Integers) -> Trial:
        part, here, error = batch.take(pending), root[pending], residual[pending]
        gram = part.gram(4 * here**2)
        add_to_diagonal(gram, descent.damping[pending, None])
        # A point may shrink but not flip, or it would vanish for good on its way through zero.
        factor = 1 + 2 * part.adjoint(np.nan_to_num(solve_each(gram, error)))
        trial = here * factor.clip(0.3, 2)
        # The squares bend the step off its course; a second solve brings it back.
        bend = part.forward(trial**2 - here**2 * (2 * factor - 1))
        trial *= (1 - 2 * part.adjoint(np.nan_to_num(solve_each(gram, bend)))).clip(0.5, 1.5)
        trial_error = part.targets - part.forward(trial**2)
        trial_cost = row_dot(trial_error, trial_error)
        return Trial(
            trial.clip(min=1e-30), trial_error, trial_cost, lambda _: short_of_goal()[pending]
        )

    descent.run(propose, _MAX_STEPS, np.flatnonzero(short_of_goal()))
    return root**2, descent.cost + batch.unreachable <= goal
