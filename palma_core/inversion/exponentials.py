"""Least-squares fits of one or a few exponentials, and the classical DOSY display of them.

In that display each component is a Gaussian along D whose width is the standard error of the fit
(Morris and Johnson, J. Am. Chem. Soc. 114, 3139 (1992)).
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from palma_core.arrays import Floats, Integers, Mask
from palma_core.inversion.bayes import profile
from palma_core.inversion.least_squares import minimise
from palma_core.inversion.log_spline import clusters
from palma_core.inversion.options import Options
from palma_core.inversion.problem import Problem, Solution

_BEYOND_GRID = np.log(100)
_SIGNIFICANT = 1e-3  # chance that noise alone earns a further component


class MultiOptions(Options):
    components: int = Field(3, ge=1, le=5)  # at most


@dataclass(frozen=True)
class Exponentials:
    """Each array is (decays, components), slowest first."""

    amplitude: Floats
    diffusion: Floats
    relative_error: Floats  # the standard error of ln D
    cost: Floats  # (decays,)
    converged: Mask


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


def solve_mono(problem: Problem, _: Options) -> Solution:
    fit = fit_exponentials(problem)
    return Solution(
        _display(problem, fit),
        fit.converged,
        noise=problem.scatter(fit.cost, 2),
        fit=_curves(problem, fit),
        parameters={"D": fit.diffusion[:, 0], "D_error": _error(fit)[:, 0]},
    )


def solve_multi(problem: Problem, options: MultiOptions) -> Solution:
    """A further component is kept when an F-test asks for it and its D is determined."""
    from scipy.special import fdtrc

    amplitude, diffusion, error = np.zeros((3, len(problem), options.components))
    diffusion += problem.diffusion[0]
    fit = Exponentials(
        amplitude, diffusion, error, np.empty(len(problem)), np.empty(len(problem), bool)
    )
    growing: Integers = np.arange(len(problem))
    for count in range(1, options.components + 1):
        part = problem.take(growing)
        trial = fit_exponentials(part, count)
        better = np.ones(len(part), dtype=bool)
        if count > 1:
            gain = (fit.cost[growing] - trial.cost) / 2 / part.scatter(trial.cost, 2 * count) ** 2
            better = fdtrc(2, part.rows - 2 * count, gain.clip(min=0)) < _SIGNIFICANT
            better &= (trial.relative_error < 1).all(axis=1)
        growing = growing[better]
        amplitude[growing, :count], diffusion[growing, :count] = (
            trial.amplitude[better],
            trial.diffusion[better],
        )
        error[growing, :count] = trial.relative_error[better]
        fit.cost[growing], fit.converged[growing] = trial.cost[better], trial.converged[better]
        if not len(growing):
            break
    used = np.count_nonzero(amplitude, axis=1)
    return Solution(
        _display(problem, fit),
        fit.converged,
        noise=problem.scatter(fit.cost, 2 * used),
        fit=_curves(problem, fit),
        intensities={"amplitude": amplitude},
        parameters={"components": used, "D": diffusion * (amplitude > 0), "D_error": _error(fit)},
        second_axis="component",
    )


def _error(fit: Exponentials) -> Floats:
    return fit.diffusion * fit.relative_error.clip(max=1e6)


def _curves(problem: Problem, fit: Exponentials) -> Floats:
    return np.einsum("nk,nkm->nm", fit.amplitude, problem.attenuation(fit.diffusion))


def _display(problem: Problem, fit: Exponentials) -> Floats:
    lines = gaussian_lines(problem.diffusion, fit.diffusion, fit.relative_error)
    return np.einsum("nk,nkg->ng", fit.amplitude, lines)


def gaussian_lines(diffusion: Floats, centre: Floats, width: Floats) -> Floats:
    """Lines of unit sum on the grid `diffusion`, as a new last axis. `width` is in ln D."""
    grid = np.log(diffusion)
    step = np.ptp(grid) / (len(grid) - 1)
    offset = grid - np.log(centre).clip(grid.min(), grid.max())[..., None]
    lines = np.exp(-0.5 * np.minimum((offset / width.clip(0.55 * step, 10)[..., None]) ** 2, 200))
    return lines / lines.sum(axis=-1, keepdims=True)
