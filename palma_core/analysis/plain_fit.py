"""D as every DOSY program reports it: the mono-exponential fit."""

import numpy as np

from palma_core.arrays import Floats, Mask
from palma_core.fitting.exponentials import fit_exponentials
from palma_core.fitting.problem import Problem
from palma_core.fitting.statistics import coverage_factor
from palma_core.results.estimate import Estimate

_DETECTED = 5.0  # times the noise, for a decay as a whole


def mono_exponential(
    problem: Problem, baseline: Floats | None = None
) -> tuple[Estimate[Floats], Mask]:
    """D with its 95 % limits, and which decays stand out from their noise at all."""
    fit = fit_exponentials(problem)
    diffusion = fit.diffusion[:, 0]
    reach = fit.relative_error[:, 0].clip(max=1e6) * coverage_factor(problem.rows - 2)
    if baseline is not None:  # it decays in its own way, and so moves D by about its share
        reach = np.hypot(reach, 2 * baseline / problem.scale)
    explained = ((problem.decays * problem.weights) ** 2).sum(axis=1) - fit.cost
    thermal = problem.noise if problem.stated_noise is None else problem.stated_noise
    detected = explained > (_DETECTED * thermal) ** 2
    limits = diffusion * (1 - reach).clip(min=0), diffusion * (1 + reach)
    return Estimate(diffusion, *limits), detected
