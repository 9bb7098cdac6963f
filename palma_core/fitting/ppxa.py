"""The PALMA paper's own solver, PPXA+ (Cherni, Chouzenoux and Delsuc 2017, supplement §4).

Each iteration applies the proximity operator of the regulariser to one copy of x, projects a
copy of H·x on the ball around y, and pulls the two together. It is slow, but it handles λ = 0
and shares no arithmetic with the Newton solver, which it therefore checks.
"""

import numpy as np

from palma_core.arrays import Floats, Mask
from palma_core.fitting.linear import add_to_diagonal
from palma_core.fitting.projection import Projection

_RELAXATION = 1.9
_CHECK_EVERY = 50
_CONSENSUS = 1e-7
_BALL_TOLERANCE = 1.001
_SPARSE_GAP = 1e-4
# None of these changes the minimiser. The paper's 1 for each takes a hundred times the iterations.
_SPARSE_STEP = 0.3
_ENTROPY_STEP = 5e-4
_DATA_WEIGHT = 3.0


def solve_ppxa(
    batch: Projection, radius: Floats, lam: float, iterations: int
) -> tuple[Floats, Mask]:
    """The distributions (decays, grid) within `radius` of the targets, and which converged."""
    size = batch.matrix.shape[1]
    result = np.zeros((len(batch), size))
    converged = np.zeros(len(batch), dtype=bool)
    pending = np.arange(len(batch))

    # (I + w²HᵀH)⁻¹ by the Woodbury identity, which leaves a small matrix to invert.
    core = batch.gram(np.ones_like(result))
    add_to_diagonal(core, np.array([[_DATA_WEIGHT**-2]]))
    core = np.linalg.inv(core)

    x, prior_side, data_side = np.zeros_like(result), np.zeros_like(result), 0 * batch.targets
    for iteration in range(1, iterations + 1):
        regular = _proximity(prior_side, lam)
        offset = data_side - batch.targets
        distance = np.linalg.norm(offset, axis=1).clip(min=1e-300)
        in_ball = batch.targets + offset * np.minimum(radius / distance, 1)[:, None]
        mismatch = np.einsum("nij,nj->ni", core, in_ball - batch.forward(regular))
        consensus = regular + batch.adjoint(mismatch)
        reflected = 2 * consensus - x
        x += _RELAXATION * (consensus - x)
        prior_side += _RELAXATION * (reflected - regular)
        data_side += _RELAXATION * (batch.forward(reflected) - in_ball)

        if iteration % _CHECK_EVERY and iteration < iterations:
            continue
        result[pending] = regular
        residual = batch.targets - batch.forward(regular)
        change = np.linalg.norm(reflected - regular, axis=1)
        done = change <= _CONSENSUS * np.linalg.norm(regular, axis=1) + 1e-12
        if lam == 0:
            done |= _sparse_gap(batch, radius, regular, -offset) <= _SPARSE_GAP
        done &= np.linalg.norm(residual, axis=1) <= _BALL_TOLERANCE * radius
        converged[pending[done]] = True
        keep = ~done
        pending, batch, radius, core = pending[keep], batch.take(keep), radius[keep], core[keep]
        x, prior_side, data_side = x[keep], prior_side[keep], data_side[keep]
        if not len(pending):
            break
    return result, converged


def _proximity(point: Floats, lam: float) -> Floats:
    """The proximity operator of step·(λ·x·log x + (1 − λ)·x) on x ≥ 0 (supplement, eq. 6)."""
    from scipy.special import wrightomega

    if lam == 0:
        return np.maximum(point - _SPARSE_STEP, 0)
    return _ENTROPY_STEP * wrightomega(point / _ENTROPY_STEP - 1 / lam - np.log(_ENTROPY_STEP))


def _sparse_gap(batch: Projection, radius: Floats, x: Floats, multiplier: Floats) -> Floats:
    """How far Σx can be above its minimum. With λ = 0, x drifts on long after this is tiny."""
    v = multiplier / batch.adjoint(multiplier).max(axis=1).clip(min=1e-300)[:, None]
    bound = (batch.targets * v).sum(axis=1) - radius * np.linalg.norm(v, axis=1)
    return x.sum(axis=1) - bound.clip(min=0)
