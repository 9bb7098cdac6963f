"""The posterior mean over hypotheses about the shape, with a credible band from its draws."""

import numpy as np

from palma_core.arrays import Floats
from palma_core.fitting.posterior import posteriors
from palma_core.fitting.problem import Problem
from palma_core.inversion.options import Options
from palma_core.inversion.solution import Solution


def solve(problem: Problem, _: Options) -> Solution:
    mean, low, high = np.empty((3, len(problem), len(problem.diffusion)))
    for members, found in posteriors(problem):
        rebin = _rebinning(found.grid, np.log(problem.diffusion))
        mean[members] = found.estimate @ rebin
        low[members], high[members] = found.quantiles(found.draws @ rebin, (0.025, 0.975))
    band = {"distribution_low": np.minimum(low, mean), "distribution_high": np.maximum(high, mean)}
    return Solution(mean, np.isfinite(mean.sum(axis=1)), intensities=band)


def _rebinning(source: Floats, target: Floats) -> Floats:
    """(source, target): shares each point's mass between the two nearest points of `target`."""
    order = np.argsort(target)
    position = np.interp(source, target[order], np.arange(len(target)))
    return (1 - np.abs(position[:, None] - np.argsort(order))).clip(min=0)
