"""Non-negative least squares for many right-hand sides at once.

`scipy.optimize.nnls` takes one decay at a time and costs several times the whole inversion.
This is the same active-set method (Lawson and Hanson), with all decays stepping together.
A decay needs fewer than ten exponentials, so each step is a handful of short vector operations.
"""

import numpy as np

from palma_core.arrays import Floats, Integers, Mask
from palma_core.fitting.projection import Projection

_MAX_STEPS = 400
_GAP_FRACTION = 1e-3
_ROUNDING = 1e-15


def fit_nonnegative(projection: Projection) -> tuple[Floats, Floats]:
    """The best x ≥ 0 of each decay, (decays, grid), and its squared residual, (decays,)."""
    rank, empty = projection.matrix.shape  # a slot that points past the grid is empty
    count = len(projection)
    amplitudes = np.zeros((count, empty + 1))
    squared_residual = np.empty(count)

    pending = np.arange(count)
    residual = projection.targets.T
    slots: Integers = np.full((0, count), empty)
    weights: Floats = np.zeros(slots.shape)
    optimal = np.ones(count, dtype=bool)  # the best possible on its present active set
    stalled = np.zeros(count, dtype=bool)

    for step in range(_MAX_STEPS + 1):
        misfit = np.einsum("rn,rn->n", residual, residual) + projection.unreachable
        gradient = projection.adjoint(residual.T)
        best = gradient.argmax(axis=1)
        # The amplitudes sum to about 1, so twice the largest gradient bounds what is left to gain.
        gain = 2 * gradient[np.arange(len(pending)), best]
        full = (slots < empty).sum(axis=0) >= rank
        done = optimal & (full | (gain <= _GAP_FRACTION * misfit + _ROUNDING))
        done |= stalled | (step == _MAX_STEPS)
        if done.any():
            amplitudes[pending[done], slots[:, done]] = weights[:, done]
            fitted = projection.take(done)
            error = fitted.forward(amplitudes[pending[done], :empty]) - fitted.targets
            squared_residual[pending[done]] = (error**2).sum(axis=1) + fitted.unreachable
            keep = ~done
            pending, best, optimal = pending[keep], best[keep], optimal[keep]
            projection, slots, weights = projection.take(keep), slots[:, keep], weights[:, keep]
        if not len(pending):
            break

        slots, weights = _admit(slots, weights, np.where(optimal, best, empty), empty)
        trial, residual = _least_squares(projection.columns(slots), projection.targets.T)
        weights, optimal, stalled = _advance(weights, trial, slots < empty)
        slots = np.where(weights > 0, slots, empty)

    return amplitudes[:, :empty], squared_residual


def _admit(
    slots: Integers, weights: Floats, newcomer: Integers, empty: int
) -> tuple[Integers, Floats]:
    """Add a grid point to each active set, and close up the empty slots."""
    slots = np.vstack([slots, newcomer])
    weights = np.vstack([weights, np.zeros(len(newcomer))])
    used = slots != empty
    order = np.argsort(~used, axis=0, kind="stable")[: max(used.sum(axis=0).max(), 1)]
    decays = np.arange(len(newcomer))
    return slots[order, decays], weights[order, decays]


def _least_squares(columns: Floats, target: Floats) -> tuple[Floats, Floats]:
    """Solve (slots, rank, decays) systems by modified Gram-Schmidt; empty slots get zero.

    Neighbouring exponentials are too nearly parallel for the normal equations.
    """
    count = len(columns)
    work = np.concatenate([columns, target[None]])
    upper = np.zeros((count, count + 1, target.shape[1]))
    for k in range(count):
        overlaps = np.einsum("rn,jrn->jn", work[k], work[k:])
        upper[k, k + 1 :] = overlaps[1:] / np.maximum(overlaps[0], 1e-300)
        work[k + 1 :] -= upper[k, k + 1 :, None, :] * work[k]
    solution = upper[:, count].copy()
    for k in range(count - 1, 0, -1):
        solution[:k] -= upper[:k, k] * solution[k]
    return solution, work[count]


def _advance(weights: Floats, trial: Floats, used: Mask) -> tuple[Floats, Mask, Mask]:
    """Move towards `trial` until a weight reaches zero. Also: got there, and could not move."""
    blocking = used & (trial <= 0)
    reach = np.where(blocking, weights / np.maximum(weights - trial, 1e-300), np.inf)
    nearest = reach.min(axis=0)
    moved = weights + np.minimum(nearest, 1.0) * (trial - weights)
    moved[blocking & (reach <= nearest)] = 0.0
    return moved, np.isinf(nearest), nearest == 0
