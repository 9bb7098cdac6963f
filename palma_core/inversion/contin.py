"""CONTIN: non-negative least squares with a Tikhonov penalty, here on the distribution's size.

Provencher, Comput. Phys. Commun. 27, 213 (1982). Like the original, it takes the strongest
penalty whose extra misfit is still as likely as not to be noise: an F of about 1 for each of the
five or so numbers that a decay determines.
"""

from palma_core.fitting.penalised import solve_to_margin
from palma_core.fitting.problem import Problem
from palma_core.inversion.options import Options
from palma_core.inversion.solution import Solution


def solve(problem: Problem, _: Options) -> Solution:
    return Solution(*solve_to_margin(problem, 2.0))
