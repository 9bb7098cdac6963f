"""PALMA's fast solver: damped Newton steps on the dual problem, all decays at once.

For λ > 0 the minimiser is x = exp(Hᵀv − 1/λ), where v minimises the smooth convex function

    f(v) = Σ exp(Hᵀv − 1/λ) − yᵀv + η‖v‖.

After projection v has 8 to 24 entries, however fine the grid.
"""

import numpy as np

from palma_core.arrays import Floats, Mask
from palma_core.fitting.linear import add_to_diagonal, packing, row_dot, solve_each, solve_packed
from palma_core.fitting.projection import Projection

_MAX_BACKTRACKS = 40
_BACKTRACK = 0.4
_TOLERANCE = 1e-6  # on Newton's decrement; the step taken after that squares the error again
# Each stage has a tolerance and its most steps. The first only finds the rough shape, on a coarse
# grid, and the last starts afresh wherever that has led astray.
_COARSE, _FINE, _THOROUGH = (1e-2, 12), (_TOLERANCE, 30), (_TOLERANCE, 400)
_COARSE_POINTS = 64
_START_DAMPING = 1e4
_EXPONENT_RANGE = (-200.0, 50.0)  # no overflow, and no slow subnormal numbers


@np.errstate(all="ignore")
def solve_newton(batch: Projection, radius: Floats, lam: float) -> tuple[Floats, Mask]:
    """The distributions (decays, grid) within `radius` of the targets, and which converged."""
    offset = 1 / lam
    result = np.full((len(batch), batch.matrix.shape[1]), np.exp(-offset))
    # Where the prior itself fits, v = 0, and there f has a kink that Newton cannot settle on.
    converged = np.linalg.norm(batch.forward(result) - batch.targets, axis=1) <= radius
    pending = np.flatnonzero(~converged)
    batch, radius = batch.take(pending), radius[pending]

    flat, size = _flat_start(batch, radius, offset), batch.matrix.shape[1]
    if (stride := size // _COARSE_POINTS) > 1:
        coarse = batch.on_points(slice(stride // 2, None, stride))
        # It must hold a solution, though a sharp line between two points is missed by their sag.
        sag = np.linalg.norm(np.diff(coarse.matrix, 2), axis=0).max() / 8
        loose = np.hypot(radius, sag)
        v = _descend(coarse, loose, offset - np.log(stride), flat, *_COARSE)[0]
        _, result[pending], converged[pending] = _descend(batch, radius, offset, v, *_FINE)
        astray = ~converged[pending]
        pending, batch, radius, flat = (
            pending[astray],
            batch.take(astray),
            radius[astray],
            flat[astray],
        )
    _, result[pending], converged[pending] = _descend(batch, radius, offset, flat, *_THOROUGH)
    return result, converged


def _descend(
    batch: Projection, radius: Floats, offset: float, v: Floats, tolerance: float, steps: int
) -> tuple[Floats, Floats, Mask]:
    """v and x where Newton's decrement is below `tolerance`, and for which decays it is."""
    x, value = _evaluate(batch, radius, offset, v)
    last_v, last_x, converged = v.copy(), np.empty_like(x), np.zeros(len(v), dtype=bool)
    pending = np.arange(len(v))
    for _ in range(steps):
        if not len(pending):
            break
        step, decrement = _newton_step(batch, radius, v, x)
        settled = np.abs(decrement) < tolerance

        start, start_value = v, value
        v = start + step
        x, value = _evaluate(batch, radius, offset, v)
        enough = start_value - 1e-4 * decrement + _TOLERANCE * settled
        retry = np.flatnonzero(~(value <= enough))
        for backtrack in range(1, _MAX_BACKTRACKS):
            if not len(retry):
                break
            length = _BACKTRACK**backtrack
            v[retry] = start[retry] + length * step[retry]
            x[retry], value[retry] = _evaluate(batch.take(retry), radius[retry], offset, v[retry])
            retry = retry[~(value[retry] <= start_value[retry] - 1e-4 * length * decrement[retry])]

        finished = settled.copy()
        finished[retry] = True  # no step helps: give this one up, and go on with the others
        if finished.any():
            last_v[pending[finished]], last_x[pending[finished]] = v[finished], x[finished]
            converged[pending[settled]] = True
            keep = np.flatnonzero(~finished)
            pending, batch, radius = pending[keep], batch.take(keep), radius[keep]
            v, x, value = v[keep], x[keep], value[keep]
    last_v[pending], last_x[pending] = v, x
    return last_v, last_x, converged


def _flat_start(batch: Projection, radius: Floats, offset: float) -> Floats:
    """A v that makes x about flat with sum 1, leaving out directions weaker than the noise."""
    size = batch.matrix.shape[1]
    level = offset - np.log(size)
    damping = _START_DAMPING * size * (radius / max(abs(level), 1.0)) ** 2
    flat = np.ones((len(batch), size))
    if batch.mixing is None:  # the rows of the matrix are orthogonal
        v = batch.matrix.sum(axis=1) / ((batch.matrix**2).sum(axis=1) + damping[:, None])
    else:
        normal = batch.gram(flat)
        add_to_diagonal(normal, damping[:, None])
        v = solve_each(normal, batch.forward(flat))
    level = level if abs(level) > 0.1 else 0.1  # keep clear of the kink at v = 0
    return v * (level / batch.adjoint(v).max(axis=1))[:, None]


def _evaluate(batch: Projection, radius: Floats, offset: float, v: Floats) -> tuple[Floats, Floats]:
    """x(v) and f(v)."""
    x = batch.adjoint(v)
    x -= offset
    np.exp(x.clip(*_EXPONENT_RANGE, out=x), out=x)
    return x, x.sum(axis=1) - row_dot(batch.targets, v) + radius * np.sqrt(row_dot(v, v))


def _newton_step(batch: Projection, radius: Floats, v: Floats, x: Floats) -> tuple[Floats, Floats]:
    """The full step, and the decrease in f that its slope promises."""
    length = np.sqrt(row_dot(v, v))
    direction, curvature = np.ascontiguousarray(v.T) / length, radius / length
    gradient = (batch.forward(x) - batch.targets).T + radius * direction
    hessian = batch.packed_gram(x)
    hessian[packing(len(gradient))[2].diagonal()] += curvature * (1 + 1e-9)
    step = -solve_packed(hessian, np.sqrt(curvature) * direction, gradient)
    return step.T, -np.einsum("in,in->n", gradient, step)
