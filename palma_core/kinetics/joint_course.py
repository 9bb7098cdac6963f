"""The courses in time that a joint fit gives: of a whole region, and of each of its parts."""

import numpy as np
from scipy import sparse

from palma_core.arrays import Floats, Integers
from palma_core.fitting.least_squares import finite_differences
from palma_core.fitting.shapes import WIDEST_VARIANCE
from palma_core.fitting.statistics import coverage_factor, named, statistics
from palma_core.kinetics.course import Course, Observations
from palma_core.kinetics.joint import BROAD, JointFit
from palma_core.results.estimate import Estimate


def joint_course(fit: JointFit, time: Floats, broad: bool, sharp: list[int]) -> Course:
    """Of the `broad` part, if wanted, and the `sharp` parts together."""
    values, derivatives = _statistics(fit, fit.at(time), broad, sharp)
    root = derivatives @ fit.root_at(time)
    reach = np.linalg.norm(root, axis=2) * coverage_factor(fit.smoothed.freedom)
    estimate = named(values).each(Estimate.around, named(reach))

    every, slopes = (named(x) for x in _statistics(fit, fit.parameters, broad, sharp))
    first = 0 if broad else 3 + 2 * sharp[0]
    # Of two sharp parts that each have one D, only their amounts move the mean.
    movable = [n for n in (first + 1, first) if fit.terms[n].basis is None]
    observations = (
        _observations(fit, every.intensity, slopes.intensity, first),
        _observations(fit, every.mean, slopes.mean, movable[0])
        if len(movable) > 1 or (broad and sharp)
        else None,
        _observations(fit, every.variance, slopes.variance, 2)
        if broad and fit.terms[2].basis is None
        else None,
    )
    return Course(time, estimate, fit.model.name if broad else "", observations, named(root))


def _statistics(
    fit: JointFit, parameters: Floats, broad: bool, sharp: list[int]
) -> tuple[Floats, Floats]:
    """Stacked, (times, statistics), and their derivatives (times, statistics, parameters)."""
    amounts = [3 + 2 * n for n in sharp]

    def of(values: Floats, _: Integers) -> Floats:
        weights = values[:, amounts]
        places = values[:, [n + 1 for n in amounts]] - np.log(fit.model.b_scale)
        if broad:
            own = fit.model.nodes(values[:, BROAD])
            weights, places = np.hstack([own[0], weights]), np.hstack([own[1], places])
        found = statistics(weights, places, fit.model.nu)
        return np.stack(found._replace(intensity=found.intensity * fit.rows.scale), axis=-1)

    lowest, highest = np.full((2, parameters.shape[1]), [[-50.0], [50.0]])
    lowest[[0, *amounts]], lowest[2], highest[2] = 1e-5, 0, WIDEST_VARIANCE
    possible, every = parameters.clip(lowest, highest), np.arange(len(parameters))
    values, derivatives = (
        of(possible, every),
        finite_differences(of)(possible, every).swapaxes(1, 2),
    )
    # Noise may carry an amount or a variance below zero, and a rate law must see it do so.
    beyond = np.einsum("tsp,tp->ts", derivatives, parameters - possible)
    named(values).intensity[:] += named(beyond).intensity
    named(values).variance[:] += named(beyond).variance * (not sharp)
    return values, derivatives


@np.errstate(all="ignore")
def _observations(fit: JointFit, value: Floats, gradient: Floats, own: int) -> Observations:
    """What the rows say of a quantity without its smoothing, which would slow a fast start. It
    takes the place of the parameter `own`, and the others adapt to it."""
    smooth = fit.smoothed
    slope = np.nan_to_num(smooth.slopes[:, own] / gradient[:, own], posinf=0, neginf=0)
    others = [n for n in range(len(smooth.bases)) if n != own]
    adapted = smooth.slopes - slope[:, None] * gradient
    nuisance = np.hstack([adapted[:, [n]] * smooth.bases[n] for n in others])
    kept = np.ones(len(smooth.penalty), dtype=bool)
    kept[smooth.parts[own]] = False
    penalty = smooth.penalty[kept][:, kept]

    design = slope[:, None] * smooth.spline
    cross = design.T @ nuisance
    absorbed = np.linalg.solve(nuisance.T @ nuisance + penalty, cross.T).T
    unrest = nuisance.T @ smooth.residual - penalty @ smooth.coefficients[kept]
    score = design.T @ smooth.residual - absorbed @ unrest
    strength, directions = np.linalg.eigh(design.T @ design - absorbed @ cross.T)
    seen = strength > 1e-9 * strength.max()
    root, directions = np.sqrt(strength[seen]), directions[:, seen].T
    view = directions @ (design - nuisance @ absorbed.T).T * slope / root[:, None]
    observed = view @ value + directions @ score / root
    spread = sparse.eye_array(len(root), format="csr")
    return Observations(fit.rows.time, observed, view, spread, smooth.freedom)
