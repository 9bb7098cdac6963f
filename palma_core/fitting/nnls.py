"""Non-negative least squares for many right-hand sides at once.

`scipy.optimize.nnls` takes one decay at a time and costs more than the whole inversion.
This is the same active-set method (Lawson and Hanson), with all decays stepping together.
"""

import numpy as np

from palma_core.arrays import Floats, Integers, Mask
from palma_core.fitting.projection import Projection

_MAX_STEPS = 400
_ROUNDING = 1e-15
_DEPENDENT = 1e-13  # what is left of a column that the active ones span
_IDLE = 0.2  # the share of finished decays from which it pays to set them aside


def fit_nonnegative(projection: Projection, gap: float) -> tuple[Floats, Floats]:
    """The best x ≥ 0 of each decay, (decays, grid), and its squared residual, (decays,). That is
    within the fraction `gap` of the least."""
    rank, empty = projection.matrix.shape
    amplitudes = np.zeros((len(projection), empty + 1))
    sets, part, pending = (
        _ActiveSets(projection.targets.T, empty),
        projection,
        np.arange(len(projection)),
    )
    optimal = np.ones(len(pending), dtype=bool)  # the best possible on its present active set
    stalled = ~optimal

    for step in range(_MAX_STEPS + 1):
        residual = sets.state[:rank]
        misfit = np.einsum("rn,rn->n", residual, residual) + part.unreachable
        gradient = part.adjoint(residual.T)
        best = gradient.argmax(axis=1)
        # The amplitudes sum to about 1, so twice the largest gradient bounds what is left to gain.
        gain = 2 * gradient[np.arange(len(best)), best]
        done = stalled | optimal & ~(gain > gap * misfit + _ROUNDING) | (step == _MAX_STEPS)
        if done.mean() > _IDLE:
            amplitudes[pending[done], sets.points[:, done]] = sets.weights[:, done]
            keep = np.flatnonzero(~done)
            if not len(keep):
                break
            sets.keep(keep)
            part, pending, best = part.take(keep), pending[keep], best[keep]
            optimal, done, stalled = optimal[keep], done[keep], stalled[keep]
        stalled |= sets.admit(np.where(optimal & ~done, best, empty), part.column(best))
        optimal, stuck = sets.advance()
        stalled |= stuck

    amplitudes = amplitudes[:, :empty]
    error = projection.forward(amplitudes) - projection.targets
    return amplitudes, (error**2).sum(axis=1) + projection.unreachable


class _ActiveSets:
    """Each decay's active columns, in slots, with an orthonormal basis of them. The basis is
    updated, and never made anew; neighbouring exponentials are too nearly parallel for the normal
    equations. Decays are the last axis of every array.

    A vector holds `rank` coordinates, and then how much of each slot's column it is made of.
    """

    def __init__(self, targets: Floats, empty: int) -> None:
        self.rank, count = targets.shape
        self.empty, self.targets = empty, np.ascontiguousarray(targets)
        self.points = np.full((0, count), empty)  # (slots, decays) on the grid
        self.weights = np.zeros((0, count))  # which are never negative
        self.basis = np.zeros((0, self.rank, count))  # (slots, vector, decays)
        self.state = self.targets.copy()  # the target less its projection, as a vector

    def keep(self, chosen: Integers) -> None:
        for name in ("targets", "points", "weights", "basis", "state"):
            setattr(self, name, getattr(self, name).take(chosen, axis=-1))

    def admit(self, points: Integers, columns: Floats) -> Mask:
        """Add a column to each set, unless its point is `empty`. Returns where it adds nothing."""
        wanted, rank = points != self.empty, self.rank
        if (wanted & (self.points != self.empty).all(axis=0)).any():
            self._add_slot()
        if not wanted.any():
            return wanted
        slot, every = (self.points == self.empty).argmax(axis=0), np.arange(len(points))
        new = np.zeros(self.state.shape)
        new[:rank], new[rank + slot, every] = columns, 1
        for _ in range(2):  # once is not orthogonal enough
            overlaps = np.einsum("srn,rn->sn", self.basis[:, :rank], new[:rank])
            new -= np.einsum("sn,svn->vn", overlaps, self.basis)
        length = np.sqrt(np.einsum("rn,rn->n", new[:rank], new[:rank]))
        added = wanted & (length > _DEPENDENT)
        new *= added / np.maximum(length, _DEPENDENT)
        self.state -= np.einsum("rn,rn->n", new[:rank], self.state[:rank]) * new
        which = np.flatnonzero(added)
        self.basis[slot[which], :, which] = new.T[which]
        self.points[slot[which], which] = points[which]
        return np.asarray(wanted & ~added)

    def advance(self) -> tuple[Mask, Mask]:
        """Move the weights towards the least-squares ones until one reaches zero, and drop that.
        Returns where they have arrived, and where they could not move."""
        slot, nearest = self._move()
        if (slot >= 0).any():
            self._drop(slot)
            arrived = (-self.state[self.rank :] >= 0).all(axis=0)
            self.weights = np.where(arrived, -self.state[self.rank :], self.weights)
            return np.asarray(arrived), nearest == 0
        return slot < 0, slot >= 0

    def _move(self) -> tuple[Integers, Floats]:
        """The slot that blocks the way, or −1, and the fraction of the way that is free."""
        trial, weights = -self.state[self.rank :], self.weights
        reach = np.where(trial < 0, weights / np.maximum(weights - trial, 1e-300), 2.0)
        nearest = reach.min(axis=0)
        self.weights = (weights + np.minimum(nearest, 1.0) * (trial - weights)).clip(min=0)
        return np.where(nearest < 2, reach.argmin(axis=0), -1), nearest

    def _drop(self, slots: Integers) -> None:
        """Reflect the basis so that only the slot's own vector holds that column, and remove it."""
        rank, which = self.rank, np.flatnonzero(slots >= 0)
        slot = slots[which]
        holding = self.basis[:, rank + slot, which]
        mirror = np.zeros(self.points.shape)
        mirror[:, which] = holding / np.sqrt((holding**2).sum(axis=0))
        gone = np.einsum("sn,svn->vn", mirror, self.basis)
        self.state += np.einsum("rn,rn->n", gone[:rank], self.targets) * gone
        own = mirror[slot, which]
        sign = np.where(own < 0, -1.0, 1.0)
        gone[:, which] = (gone[:, which] + sign * self.basis[slot, :, which].T) / (1 + np.abs(own))
        self.basis -= mirror[:, None] * gone
        self.basis[slot, :, which] = self.basis[:, rank + slot, which] = 0
        self.state[rank + slot, which] = self.weights[slot, which] = 0
        self.points[slot, which] = self.empty

    def _add_slot(self) -> None:
        row = np.zeros((1, self.points.shape[1]), dtype=int)
        self.points = np.concatenate([self.points, row + self.empty])
        self.weights = np.concatenate([self.weights, row])
        self.state = np.concatenate([self.state, row])
        former, self.basis = self.basis, np.zeros((len(self.points), *self.state.shape))
        self.basis[:-1, :-1] = former
