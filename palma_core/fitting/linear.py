"""Batched linear algebra in which one bad matrix cannot take the others down."""

from functools import cache

import numpy as np

from palma_core.arrays import Floats, Integers

_MANY = 64  # systems, from which stepping through them together beats LAPACK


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


@cache
def packing(size: int) -> tuple[Integers, Integers, Integers]:
    """The rows and columns of a symmetric matrix's upper triangle, and where each entry is among
    those."""
    rows, columns = np.triu_indices(size)
    position = np.zeros((size, size), dtype=int)
    position[rows, columns] = position[columns, rows] = np.arange(len(rows))
    return rows, columns, position


def solve_packed(packed: Floats, less: Floats, vectors: Floats) -> Floats:
    """Solve (M − u·uᵀ)·x = `vectors`, for positive definite systems along the last axis. M is
    `packed`, and u is `less`."""
    size, count = vectors.shape
    position = packing(size)[2]
    if count < _MANY:
        matrices = packed[position] - less[:, None] * less
        return solve_each(matrices.transpose(2, 0, 1), vectors.T).T
    # L·D·Lᵀ, with the columns of L in `lower` and of L·D in `upper`. u is one more before them.
    lower, upper = np.empty((2, size + 1, size, count))
    lower[0] = upper[0] = less
    solution = np.array(vectors, order="C")
    for i in range(size):
        known = np.einsum("kn,kjn->jn", lower[: i + 1, i], upper[: i + 1, i:])
        row = np.subtract(packed[position[i, i] : position[i, -1] + 1], known, out=upper[i + 1, i:])
        np.divide(row, row[0], out=lower[i + 1, i:])
        solution[i] -= np.einsum("kn,kn->n", lower[1 : i + 1, i], solution[:i])
    solution /= np.einsum("iin->in", upper[1:])
    for i in range(size - 2, -1, -1):
        solution[i] -= np.einsum("kn,kn->n", lower[i + 1, i + 1 :], solution[i + 1 :])
    return solution


def add_to_diagonal(matrices: Floats, values: Floats) -> None:
    """Add `values`, (n, 1) or (n, k), to the diagonals of (n, k, k) matrices in place."""
    np.einsum("nii->ni", matrices)[...] += values


def row_dot(first: Floats, second: Floats) -> Floats:
    """The inner product of each row of `first` with the same row of `second`."""
    return np.einsum("ni,ni->n", first, second)
