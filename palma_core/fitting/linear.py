"""Batched linear algebra in which one bad matrix cannot take the others down."""

import numpy as np

from palma_core.arrays import Floats


def solve_each(matrices: Floats, vectors: Floats) -> Floats:
    """Solve (n, k, k) systems for (n, k) right-hand sides. A singular one gives NaN."""
    try:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0]
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(vectors, np.nan)
        half = len(matrices) // 2
        return np.vstack(
            [
                solve_each(matrices[:half], vectors[:half]),
                solve_each(matrices[half:], vectors[half:]),
            ]
        )


def add_to_diagonal(matrices: Floats, values: Floats) -> None:
    """Add `values`, (n, 1) or (n, k), to the diagonals of (n, k, k) matrices in place."""
    np.einsum("nii->ni", matrices)[...] += values


def row_dot(first: Floats, second: Floats) -> Floats:
    """The inner product of each row of `first` with the same row of `second`."""
    return np.einsum("ni,ni->n", first, second)
