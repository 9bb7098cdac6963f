"""A batch of decays and their kernel, reduced to the few directions that carry information."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from palma_core.arrays import Floats, Integers, Mask
from palma_core.fitting.linear import packing

_NEGLIGIBLE_SIGNAL = 0.03  # of the noise: a direction that no distribution can fill more is dropped
_NUMERICAL_RANK = 1e-10
_RANK_STEP = 4
_BATCH = 2048  # decays: enough to outweigh numpy's cost for each call, which holds Python's lock


@dataclass(frozen=True)
class Projection:
    """For decay j, ‖H·x − y‖² = ‖mixing[j] @ matrix @ x − targets[j]‖² + unreachable[j].

    `mixing` is None, the identity, unless the decays weight their rows differently.
    """

    members: Integers  # (decays,) positions in the whole problem
    matrix: Floats  # (rank, grid)
    targets: Floats  # (decays, rank)
    unreachable: Floats  # (decays,)
    mixing: Floats | None  # (decays, rank, rank)
    _products: list[Floats] = field(default_factory=list, repr=False)

    def __len__(self) -> int:
        return len(self.members)

    def take(self, chosen: Integers | Mask) -> Self:
        """The same projection for some of its decays."""
        return replace(
            self,
            members=self.members[chosen],
            targets=self.targets[chosen],
            unreachable=self.unreachable[chosen],
            mixing=None if self.mixing is None else self.mixing[chosen],
        )

    def forward(self, distributions: Floats) -> Floats:
        """(decays, grid) to (decays, rank)."""
        image = (self.matrix @ distributions.T).T
        return image if self.mixing is None else np.einsum("nij,nj->ni", self.mixing, image)

    def forward_stack(self, distributions: Floats) -> Floats:
        """(decays, any, grid) to (decays, any, rank)."""
        image = distributions.reshape(-1, self.matrix.shape[1]) @ self.matrix.T
        image = image.reshape(*distributions.shape[:2], -1)
        return image if self.mixing is None else image @ self.mixing.swapaxes(1, 2)

    def adjoint(self, vectors: Floats) -> Floats:
        """(decays, rank) to (decays, grid)."""
        if self.mixing is not None:
            vectors = np.einsum("nij,ni->nj", self.mixing, vectors)
        return vectors @ self.matrix

    def on_points(self, chosen: slice) -> Self:
        """The same for a part of the grid."""
        return replace(self, matrix=np.ascontiguousarray(self.matrix[:, chosen]), _products=[])

    def gram(self, weights: Floats) -> Floats:
        """A·diag(weights[j])·Aᵀ for every decay j, from one matrix product."""
        gram = (weights @ self._pairs().T).take(packing(len(self.matrix))[2], axis=1)
        return gram if self.mixing is None else self.mixing @ gram @ self.mixing.swapaxes(1, 2)

    def packed_gram(self, weights: Floats) -> Floats:
        """The same as (entries of the upper triangle, decays)."""
        if self.mixing is None:
            return self._pairs() @ weights.T
        rows, columns, _ = packing(len(self.matrix))
        return np.ascontiguousarray(self.gram(weights)[:, rows, columns].T)

    def _pairs(self) -> Floats:
        """The product of each pair of the matrix's rows. All that `take` gives share it."""
        if not self._products:
            rows, columns, _ = packing(len(self.matrix))
            self._products.append(self.matrix[rows] * self.matrix[columns])
        return self._products[0]

    def column(self, points: Integers) -> Floats:
        """The kernel at one grid point for each decay, (rank, decays)."""
        chosen = self.matrix.take(points, axis=1)
        return chosen if self.mixing is None else np.einsum("nij,jn->in", self.mixing, chosen)


def project(kernel: Floats, decays: Floats, weights: Floats) -> list[Projection]:
    """Split `decays` (decays, rows), scaled to about 1, into batches of equal rank.

    `weights` multiplies the rows: shape (1, rows) for all decays alike, else one line for each.
    A noisy decay needs fewer directions. Its rank depends on that decay alone, so the answer
    does not change with the company that it is solved in.
    """
    shared = len(weights) == 1
    left, singular, right = np.linalg.svd(weights.T * kernel if shared else kernel, False)
    matrix = singular[:, None] * right
    reach = np.abs(matrix).max(axis=1)
    full_rank = max(int(np.count_nonzero(reach > _NUMERICAL_RANK)), 1)
    left, reach = left[:, :full_rank], reach[:full_rank]

    weighted = decays * weights
    if shared:
        mixing = None
        targets = weighted @ left
        outside = weighted - targets @ left.T
    else:
        bases, mixing = np.linalg.qr(weights[:, :, None] * left)
        targets = np.einsum("nm,nmr->nr", weighted, bases)
        outside = weighted - np.einsum("nr,nmr->nm", targets, bases)

    energy = np.column_stack([targets**2, np.einsum("nm,nm->n", outside, outside)])
    beyond = np.cumsum(energy[:, ::-1], axis=1)[:, ::-1]  # beyond[:, k]: what rank k leaves out
    rows = np.count_nonzero(weights, axis=1)[:, None]
    noise = np.sqrt(beyond[:, :-1] / np.maximum(rows - np.arange(full_rank), 1))
    needed = np.count_nonzero(reach > _NEGLIGIBLE_SIGNAL * noise, axis=1)
    ranks = np.clip(-(-needed // _RANK_STEP) * _RANK_STEP, _RANK_STEP, None).clip(max=full_rank)

    projections = []
    for rank in np.unique(ranks):
        group = np.flatnonzero(ranks == rank)
        whole = Projection(
            group,
            matrix[:rank],
            targets[group, :rank],
            beyond[group, rank],
            None if mixing is None else mixing[group, :rank, :rank],
        )
        batches = np.array_split(np.arange(len(group)), -(-len(group) // _BATCH))
        projections += [whole.take(batch) for batch in batches]
    return projections
