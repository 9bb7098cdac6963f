"""The tailored ℓp norm: minimise ‖H·x − y‖² + τ·Σ xᵖ with x ≥ 0, with p chosen for each decay.

Urbańczyk, Bernin, Czuroń and Kazimierczuk, Analyst 141, 1745 (2016). ITAMeD is the case p = 1,
and CONTIN with the identity the case p = 2.

The paper keeps the p with the least residual at one fixed τ. But the penalty's size changes with
p, so an exact solver always lands on 1 or 2. Here τ is the one that costs a fixed small
misfit, in units of the noise, so that every p fits equally well. A larger p is then smoother, but
widens what is narrow or noisy. So p follows the width of a first, log-normal fit, as the paper's
own choices do (its Fig. 4), and does so more boldly the better that width is known.
"""

import numpy as np
from pydantic import Field

from palma_core.arrays import Floats
from palma_core.fitting.penalised import solve_to_margin
from palma_core.fitting.problem import Problem
from palma_core.fitting.shapes import ShapeModel, fit_shape
from palma_core.fitting.statistics import LN10
from palma_core.inversion.options import Options
from palma_core.inversion.solution import Solution

_BOLDNESS = 0.115  # set on the paper's Table 1, at σ = 0.2


class TailoredOptions(Options):
    p: float | None = Field(None, ge=1, le=2)


def solve(problem: Problem, options: TailoredOptions) -> Solution:
    p = np.full(len(problem), options.p) if options.p else _suitable_p(problem)
    return Solution(*solve_to_margin(problem, p), parameters={"p": p})


def _suitable_p(problem: Problem) -> Floats:
    fit = fit_shape(problem, ShapeModel("log-normal", 1.0, problem.b_scale))
    variance = fit.statistics.variance
    certainty = variance / np.linalg.norm(fit.influence.variance, axis=1) / fit.noise
    p = 1 + _BOLDNESS * np.sqrt(variance) / LN10 * np.sqrt(certainty)
    # Separate lines also have a width, but no log-normal fits them.
    return np.where(fit.noise < 1.5 * problem.noise, np.nan_to_num(p, nan=1.0).clip(1, 2), 1.0)
