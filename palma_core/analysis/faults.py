"""Tests of decays for what diffusion cannot do, or what a fit cannot be trusted with."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtr

from palma_core.arrays import Floats, Integers, Mask
from palma_core.fitting.entropy import entropic_estimate
from palma_core.fitting.exponentials import fit_exponentials
from palma_core.fitting.least_squares import minimise
from palma_core.fitting.problem import Problem


def without_outlier(problem: Problem) -> tuple[Integers, Problem]:
    """The row of each decay that the others cannot explain, or −1; and the decays without it."""
    b = np.unique(problem.attenuation.b)
    # A component that only the first rows see would explain away an error in them.
    slow = problem.diffusion[problem.diffusion * b[min(3, len(b) - 1)] <= 3]
    whole = replace(problem, diffusion=slow if len(slow) >= 8 else problem.diffusion)
    amplitudes, cost = whole.best_fit
    residual = np.abs(whole.misfit(amplitudes @ whole.kernel.T, np.arange(len(whole))))
    suspect = residual.argmax(axis=1)
    weights = np.broadcast_to(problem.weights, problem.decays.shape)
    others = np.arange(weights.shape[1]) != suspect[:, None]
    rest = replace(whole, weights=weights * others)
    excess = np.sqrt((cost - rest.best_fit[1]).clip(min=0))
    freedom = rest.rows - np.count_nonzero(rest.best_fit[0], axis=1) - 1
    chance = 2 * problem.rows * stdtr(freedom.clip(min=1), -excess / rest.noise)
    # Where a faster component mends the whole decay, it is real.
    unmended = problem.best_fit[1] > 0.3 * excess**2
    found = (
        (freedom >= 3)
        & (chance < 1e-3)
        & (excess > 0.01)
        & (unmended | (suspect == 0) & (excess > 0.05))
    )
    return np.where(found, suspect, -1), replace(
        problem, weights=weights * (others | ~found[:, None])
    )


def faster_than_exponential(problem: Problem) -> Mask:
    """Whether exp(−x − κx²), x = b·D, fits better with κ > 0, or the signal turns negative."""
    mono = fit_exponentials(problem)

    def residuals(values: Floats, which: Integers) -> Floats:
        diffusion = np.exp(values[:, 1]) / problem.b_scale
        bend = np.exp(
            -values[:, 2:]
            * (problem.attenuation.b / problem.b_scale * np.exp(start[which, 1:2])) ** 2
        )
        return problem.misfit(values[:, :1] * problem.attenuation(diffusion) * bend, which)

    start = np.column_stack(
        [mono.amplitude, np.log(mono.diffusion * problem.b_scale), np.zeros(len(problem))]
    )
    bent = minimise(residuals, start, (np.array([0, -20, 0]), np.array([1e6, 20, 10])))
    noise = problem.scatter(bent.cost, 3)
    chance = stdtr(
        (problem.rows - 3).clip(min=1), -np.sqrt((mono.cost - bent.cost).clip(min=0)) / noise
    )
    lowest = np.sort(problem.decays * problem.weights, axis=1)[:, 1]
    thermal = noise if problem.stated_noise is None else problem.stated_noise
    return (chance < 2e-4) & (bent.values[:, 2] > 0.003) | (lowest < -np.maximum(4 * thermal, 0.01))


def at_edge(problem: Problem) -> Mask:
    distribution = entropic_estimate(problem)
    end = max(len(problem.diffusion) // 25, 1)
    at_ends = np.maximum(distribution[:, :end].sum(axis=1), distribution[:, -end:].sum(axis=1))
    return at_ends > 0.1 * distribution.sum(axis=1)
