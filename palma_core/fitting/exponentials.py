"""Least-squares fits of one or a few exponentials, and the classical DOSY display of them.

In that display each component is a Gaussian along D whose width is the standard error of the fit
(Morris and Johnson, J. Am. Chem. Soc. 114, 3139 (1992)).
"""

from dataclasses import dataclass

import numpy as np

from palma_core.arrays import Floats, Integers, Mask
from palma_core.fitting.least_squares import minimise
from palma_core.fitting.problem import Problem

_BEYOND_GRID = np.log(100)


@dataclass(frozen=True)
class Exponentials:
    """Each array is (decays, components), slowest first."""

    amplitude: Floats
    diffusion: Floats
    relative_error: Floats  # the standard error of ln D
    cost: Floats  # (decays,)
    converged: Mask

    @property
    def error(self) -> Floats:
        return self.diffusion * self.relative_error.clip(max=1e6)

    def curves(self, problem: Problem) -> Floats:
        return np.einsum("nk,nkm->nm", self.amplitude, problem.attenuation(self.diffusion))

    def display(self, problem: Problem) -> Floats:
        lines = gaussian_lines(problem.diffusion, self.diffusion, self.relative_error)
        return np.einsum("nk,nkg->ng", self.amplitude, lines)


def fit_exponentials(problem: Problem, count: int = 1) -> Exponentials:
    grid = np.log(problem.diffusion * problem.b_scale)
    if count == 1:
        amplitudes, cost = profile(problem)
        best = cost.argmin(axis=1)[:, None]
        start = np.hstack([np.take_along_axis(amplitudes, best, axis=1), grid[best]])
    else:
        order = np.argsort(grid)
        start = np.hstack(clusters(grid[order], problem.best_fit[0][:, order], count)[:2])

    def residuals(values: Floats, which: Integers) -> Floats:
        curves = problem.attenuation(np.exp(values[:, count:]) / problem.b_scale)
        return problem.misfit(np.einsum("nk,nkm->nm", values[:, :count], curves), which)

    low = np.repeat([0, grid.min() - _BEYOND_GRID], count)
    high = np.repeat([1e6, grid.max() + _BEYOND_GRID * (count == 1)], count)
    optimum = minimise(residuals, start, (low, high))
    noise = problem.scatter(optimum.cost, 2 * count)
    error = np.linalg.norm(optimum.influence[:, count:], axis=2) * noise[:, None]
    error[optimum.values[:, :count] == 0] = np.inf
    slowest_first = np.argsort(optimum.values[:, count:], axis=1)
    amplitude, rate, error = (
        np.take_along_axis(part, slowest_first, axis=1)
        for part in (optimum.values[:, :count], optimum.values[:, count:], error)
    )
    return Exponentials(
        amplitude, np.exp(rate) / problem.b_scale, error, optimum.cost, optimum.converged
    )


def gaussian_lines(diffusion: Floats, centre: Floats, width: Floats) -> Floats:
    """Lines of unit sum on the grid `diffusion`, as a new last axis. `width` is in ln D."""
    grid = np.log(diffusion)
    step = np.ptp(grid) / (len(grid) - 1)
    offset = grid - np.log(centre).clip(grid.min(), grid.max())[..., None]
    lines = np.exp(-0.5 * np.minimum((offset / width.clip(0.55 * step, 10)[..., None]) ** 2, 200))
    return lines / lines.sum(axis=-1, keepdims=True)


def profile(problem: Problem) -> tuple[Floats, Floats]:
    """For each decay and each grid D: the best amplitude ≥ 0, and the squared residual with it."""
    squared_weights = problem.weights**2
    weighted = problem.decays * squared_weights
    overlap = (weighted @ problem.kernel).clip(min=0)
    amplitude = overlap / (squared_weights @ problem.kernel**2).clip(min=1e-12)
    overlap *= amplitude
    energy = np.einsum("nm,nm->n", weighted, problem.decays)
    return amplitude, np.subtract(energy[:, None], overlap, out=overlap)


def clusters(grid: Floats, distributions: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """Area, mean and standard deviation, each (decays, count), of k-means clusters in ln D."""
    mass = distributions.clip(min=0) + 1e-12
    levels = np.linspace(0.08, 0.92, count) if count > 1 else np.array([0.5])
    below = mass.cumsum(axis=1) / mass.sum(axis=1, keepdims=True)
    centres = grid[(below[:, None] < levels[:, None]).sum(axis=2)] + 0.05 * (levels - 0.5)
    for _ in range(4 if count > 1 else 1):
        nearest = np.abs(grid - centres[:, :, None]).argmin(axis=1)
        member = (nearest[:, None] == np.arange(count)[:, None]) * mass[:, None]
        area = member.sum(axis=2) + 1e-9
        centres = (member @ grid + 1e-9 * centres) / area
    variance = (member * (grid - centres[:, :, None]) ** 2).sum(axis=2) / area
    return area.clip(min=0.01 * mass.sum(axis=1, keepdims=True)), centres, np.sqrt(variance)
