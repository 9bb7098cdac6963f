"""The posterior mean over hypotheses about the shape, with a credible band from its draws."""

import numpy as np
from pydantic import PositiveFloat

from palma_core.arrays import Floats
from palma_core.fitting.posterior import posteriors
from palma_core.fitting.problem import Problem
from palma_core.inversion.options import Options
from palma_core.inversion.solution import Solution
from palma_core.settings import DEFAULT_NU


class SmoothOptions(Options):
    nu: PositiveFloat = DEFAULT_NU  # in D ∝ M^−ν, which gives Schulz-Zimm its shape in D


def solve(problem: Problem, options: SmoothOptions) -> Solution:
    mean, low, high = np.empty((3, len(problem), len(problem.diffusion)))
    for members, found in posteriors(problem, options.nu):
        rebin = _rebinning(found.grid, np.log(problem.diffusion))
        centre = mean[members] = found.estimate @ rebin
        drawn = found.quantiles(found.draws @ rebin, (0.025, 0.975))
        unseen = 1.96 * found.unseen_detail() @ rebin
        low[members] = centre - np.hypot((centre - drawn[0]).clip(min=0), unseen)
        high[members] = centre + np.hypot((drawn[1] - centre).clip(min=0), unseen)
    band = {"distribution_low": low.clip(min=0), "distribution_high": high}
    return Solution(mean, np.isfinite(mean.sum(axis=1)), intensities=band)


def _rebinning(source: Floats, target: Floats) -> Floats:
    """(source, target): shares each point's mass between the two nearest points of `target`."""
    order = np.argsort(target)
    position = np.interp(source, target[order], np.arange(len(target)))
    return (1 - np.abs(position[:, None] - np.argsort(order))).clip(min=0)
