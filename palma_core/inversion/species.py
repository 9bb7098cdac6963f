"""Line snapping: every column is drawn from a few values of D that the whole spectrum shares."""

import numpy as np

from palma_core.fitting.exponentials import gaussian_lines
from palma_core.fitting.problem import Problem
from palma_core.fitting.species import find_species
from palma_core.inversion.options import Options
from palma_core.inversion.solution import Solution


def solve(problem: Problem, _: Options) -> Solution:
    found = find_species(problem, np.arange(len(problem), dtype=float))
    every = np.ones((len(problem), 1))
    lines = gaussian_lines(problem.diffusion, found.diffusion, found.reach / 2)
    limits = {"D_low": np.exp(-found.reach), "D": np.ones(1), "D_high": np.exp(found.reach)}
    return Solution(
        found.amplitudes @ lines,
        np.ones(len(problem), dtype=bool),
        fit=found.amplitudes @ found.curves,
        intensities={"amplitude": found.amplitudes},
        parameters={name: every * found.diffusion * factor for name, factor in limits.items()},
        second_axis="species",
    )
