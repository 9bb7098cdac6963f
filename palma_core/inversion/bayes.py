"""The Bayesian DOSY transform: the probability of each D, if the column is one exponential.

Sykora and Cobas, "Bayesian DOSY: a new approach to diffusion data processing" (2008). A line's
width shows the uncertainty of its D. It says nothing about polydispersity.
"""

import numpy as np

from palma_core.arrays import Floats
from palma_core.fitting.exponentials import profile
from palma_core.fitting.linear import row_dot
from palma_core.fitting.problem import Problem
from palma_core.inversion.options import Options
from palma_core.inversion.solution import Solution


def solve(problem: Problem, _: Options) -> Solution:
    amplitude, cost = profile(problem)
    best = cost.argmin(axis=1)[:, None]
    least = np.take_along_axis(cost, best, axis=1)
    height = np.take_along_axis(amplitude, best, axis=1)
    noise = problem.scatter(_between_grid_points(problem, problem.diffusion[best[:, 0]]), 2)
    cost -= least
    cost *= -0.5 / noise[:, None] ** 2
    weight = np.exp(cost.clip(min=-100, out=cost), out=cost)
    weight *= height / weight.sum(axis=1, keepdims=True)
    return Solution(weight, np.ones(len(problem), dtype=bool), noise=noise)


def _between_grid_points(problem: Problem, diffusion: Floats) -> Floats:
    """The squared residual once D may leave the grid, whose steps are no part of the noise."""
    rest = problem.decays * problem.weights
    level = problem.attenuation(diffusion) * problem.weights
    slope = problem.attenuation(diffusion * 1.001) * problem.weights - level
    slope -= level * (row_dot(slope, level) / row_dot(level, level).clip(min=1e-300))[:, None]
    for direction in (level, slope):
        share = row_dot(rest, direction) / row_dot(direction, direction).clip(min=1e-300)
        rest = rest - share[:, None] * direction
    return row_dot(rest, rest)
