"""As many exponentials as a decay asks for, each drawn as wide as the standard error of its D."""

import numpy as np
from pydantic import Field

from palma_core.arrays import Integers
from palma_core.fitting.exponentials import Exponentials, fit_exponentials
from palma_core.fitting.problem import Problem
from palma_core.inversion.options import Options
from palma_core.inversion.solution import Solution

_SIGNIFICANT = 1e-3  # chance that noise alone earns a further component


class MultiOptions(Options):
    components: int = Field(3, ge=1, le=5)  # at most


def solve(problem: Problem, options: MultiOptions) -> Solution:
    """A further component is kept when an F-test asks for it and its D is determined."""
    from scipy.special import fdtrc

    amplitude, diffusion, error = np.zeros((3, len(problem), options.components))
    diffusion += problem.diffusion[0]
    fit = Exponentials(
        amplitude, diffusion, error, np.empty(len(problem)), np.empty(len(problem), bool)
    )
    growing: Integers = np.arange(len(problem))
    for count in range(1, options.components + 1):
        part = problem.take(growing)
        trial = fit_exponentials(part, count)
        better = np.ones(len(part), dtype=bool)
        if count > 1:
            gain = (fit.cost[growing] - trial.cost) / 2 / part.scatter(trial.cost, 2 * count) ** 2
            better = fdtrc(2, part.rows - 2 * count, gain.clip(min=0)) < _SIGNIFICANT
            better &= (trial.relative_error < 1).all(axis=1)
        growing = growing[better]
        amplitude[growing, :count], diffusion[growing, :count] = (
            trial.amplitude[better],
            trial.diffusion[better],
        )
        error[growing, :count] = trial.relative_error[better]
        fit.cost[growing], fit.converged[growing] = trial.cost[better], trial.converged[better]
        if not len(growing):
            break
    used = np.count_nonzero(amplitude, axis=1)
    return Solution(
        fit.display(problem),
        fit.converged,
        noise=problem.scatter(fit.cost, 2 * used),
        fit=fit.curves(problem),
        intensities={"amplitude": amplitude},
        parameters={"components": used, "D": diffusion * (amplitude > 0), "D_error": fit.error},
        second_axis="component",
    )
