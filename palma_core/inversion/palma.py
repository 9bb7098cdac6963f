"""PALMA: minimise λ·Σ x·log x + (1 − λ)·Σ x subject to ‖H·x − y‖ ≤ η and x ≥ 0.

Cherni, Chouzenoux and Delsuc, Analyst 142, 772 (2017).
"""

from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from palma_core.arrays import Floats, Integers, Mask
from palma_core.fitting.entropy import USUAL_WEIGHT, automatic_radius, within_radius
from palma_core.fitting.ppxa import solve_ppxa
from palma_core.fitting.problem import Problem
from palma_core.inversion.options import Options, PerColumn
from palma_core.inversion.solution import Solution

_HARDLY_WIDER = 1.15  # checked on the paper's signals
_AUTO_LADDER = (0.003, 0.01, 0.02, 0.05)
# The automatic radius adds 8 to the least χ², so the fit behind it need not be exact.
_NEGLIGIBLE_CHI2, _ROUGHEST_FIT = 0.5, 0.01


class PalmaOptions(Options):
    lam: Annotated[float, Field(ge=0, le=1)] | Literal["auto"] = USUAL_WEIGHT
    eta: PerColumn | None = None
    solver: Literal["newton", "ppxa"] | None = None
    iterations: int = Field(200_000, gt=0)

    @model_validator(mode="after")
    def _newton_needs_entropy(self) -> "PalmaOptions":
        if self.lam == 0 and self.solver == "newton":
            raise ValueError('lam = 0 needs solver = "ppxa"')
        return self


def solve(problem: Problem, options: PalmaOptions) -> Solution:
    """A smaller `lam` gives sharper lines. An `eta` that no distribution can meet is marked as
    not converged, and the automatic radius stands in for it."""
    if options.eta is None:
        rough = min(_ROUGHEST_FIT, _NEGLIGIBLE_CHI2 / problem.decays.shape[1])
        problem = replace(problem, gap=max(rough, problem.gap))
    _, best_residual = problem.best_fit
    eta = automatic_radius(problem)
    feasible = np.ones(len(problem), dtype=bool)
    if options.eta is not None:
        wanted = problem.per_decay(options.eta, "eta") / problem.scale
        feasible = wanted**2 > best_residual
        eta = np.where(feasible, wanted, eta)

    def with_weight(lam: float) -> tuple[Floats, Mask]:
        if options.solver == "ppxa" or lam == 0:
            return within_radius(
                problem, eta, lam, partial(solve_ppxa, iterations=options.iterations)
            )
        return within_radius(problem, eta, lam)

    parameters = {}
    if options.lam == "auto":
        ladder, settled = map(np.array, zip(*map(with_weight, _AUTO_LADDER), strict=True))
        pick = _smoothest(ladder, settled), np.arange(len(problem))
        distribution, converged, parameters["lam"] = (
            ladder[pick],
            settled[pick],
            np.take(_AUTO_LADDER, pick[0]),
        )
    else:
        distribution, converged = with_weight(options.lam)
    return Solution(
        distribution,
        converged & feasible,
        problem.noise,
        intensities={"eta": eta},
        parameters=parameters,
    )


def _smoothest(ladder: Floats, converged: Mask) -> Integers:
    """The largest λ that is hardly wider than the smallest. All fit equally well, and entropy
    smooths a broad peak at no cost, whereas it spreads a sharp one."""
    # The number of grid points in use. A variance would not see how sharp separate lines are.
    width = ladder.sum(axis=2) ** 2 / (ladder**2).sum(axis=2)
    allowed = converged & (width <= _HARDLY_WIDER * np.where(converged, width, np.inf).min(axis=0))
    return len(ladder) - 1 - allowed[::-1].argmax(axis=0)
