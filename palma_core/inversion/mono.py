"""One exponential for each decay, drawn as wide as the standard error of its D."""

from palma_core.fitting.exponentials import fit_exponentials
from palma_core.fitting.problem import Problem
from palma_core.inversion.options import Options
from palma_core.inversion.solution import Solution


def solve(problem: Problem, _: Options) -> Solution:
    fit = fit_exponentials(problem)
    return Solution(
        fit.display(problem),
        fit.converged,
        noise=problem.scatter(fit.cost, 2),
        fit=fit.curves(problem),
        parameters={"D": fit.diffusion[:, 0], "D_error": fit.error[:, 0]},
    )
