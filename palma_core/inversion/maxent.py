"""Maximum entropy, which is PALMA without its ℓ1 term."""

from palma_core.fitting.problem import Problem
from palma_core.inversion import palma
from palma_core.inversion.options import Options
from palma_core.inversion.solution import Solution


def solve(problem: Problem, _: Options) -> Solution:
    return palma.solve(problem, palma.PalmaOptions(lam=1))
