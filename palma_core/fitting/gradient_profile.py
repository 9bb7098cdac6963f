"""Fits how G² varies along the sample to lines that each have a single D.

A gradient falls off towards the ends of its coil: ln G² goes with −|z|ᵖ along the sample. A larger
p is a flatter middle with steeper ends. The size of the fall is given as the variance of ln G²,
which adds to a line's variance of ln D.
"""

from dataclasses import dataclass

import numpy as np

from palma_core.arrays import Floats, Integers
from palma_core.fitting.exponentials import fit_exponentials
from palma_core.fitting.least_squares import minimise
from palma_core.fitting.linear import row_dot
from palma_core.fitting.problem import Problem

POWERS = (0.6, 1.0, 2.0, 3.5, 6.0)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
SHARES = _WEIGHTS / 2


def factors(variance: Floats | float, power: Floats | float) -> Floats:
    """(..., parts): G² in each part of the sample, over its mean."""
    fall = -(((_NODES + 1) / 2) ** np.asarray(power)[..., None])
    fall -= (fall @ SHARES)[..., None]
    relative = np.exp(fall * np.sqrt(variance / (fall**2 @ SHARES))[..., None])
    return np.asarray(relative / (relative @ SHARES)[..., None])


@dataclass(frozen=True)
class ProfileFit:
    """Each array is (lines,)."""

    variance: Floats  # below 0 where a line falls faster than an exponential
    error: Floats
    diffusion: Floats
    noise: Floats
    persistence: Floats  # 1 for noise; up to 3 for errors that neighbouring rows share


def fit_profile(problem: Problem, power: Floats, trend: Floats) -> ProfileFit:
    """Each line with a `power` of its own. Intensity and ln D follow the splines `trend`, (rows,
    any), which sum to 1 in every row: in a single experiment, one column of ones."""
    size, b = trend.shape[1], problem.attenuation.b / problem.b_scale

    def residuals(values: Floats, which: Integers) -> Floats:
        product = np.exp(values[:, size:-1] @ trend.T) * b
        parts = factors(np.abs(values[:, -1]), power[which])
        curve = np.exp(-np.minimum(product[:, :, None] * parts[:, None], 200)) @ SHARES
        mirrored = 2 * np.exp(-np.minimum(product, 200)) - curve
        curve = np.where(values[:, -1:] < 0, mirrored, curve)
        return problem.misfit(values[:, :size] @ trend.T * curve, which)

    single = fit_exponentials(problem)
    centre = np.log(single.diffusion * problem.b_scale)
    start = np.repeat(np.hstack([single.amplitude, centre, 0.03 + 0 * centre]), [size, size, 1], 1)
    low, high = (np.repeat(limits, [size, size, 1]) for limits in ([-1, -9, -0.3], [1e3, 9, 1.0]))
    optimum = minimise(residuals, start, (low, high))
    noise = problem.scatter(optimum.cost, 2 * size + 1)
    error = np.linalg.norm(optimum.influence[:, -1], axis=1) * noise
    diffusion = np.exp(optimum.values[:, size:-1] @ trend.mean(axis=0)) / problem.b_scale
    residual = optimum.residual
    alike = np.nan_to_num(row_dot(residual[:, 1:], residual[:, :-1]) / optimum.cost).clip(0, 0.8)
    persistence = np.sqrt((1 + alike) / (1 - alike))
    if problem.stated_noise is not None:
        persistence = np.maximum(persistence, (noise / problem.stated_noise / 1.3).clip(1, 3))
    return ProfileFit(optimum.values[:, -1], error, diffusion, noise, persistence)
