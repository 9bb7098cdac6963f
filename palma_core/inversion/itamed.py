"""The ℓ1 norm of ITAMeD, which is the tailored norm at p = 1."""

from palma_core.fitting.penalised import solve_to_margin
from palma_core.fitting.problem import Problem
from palma_core.inversion.options import Options
from palma_core.inversion.solution import Solution


def solve(problem: Problem, _: Options) -> Solution:
    return Solution(*solve_to_margin(problem, 1.0))
