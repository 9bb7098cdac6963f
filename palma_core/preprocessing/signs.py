"""Finds rows that are upside down, as after a slip in the phase cycle."""

import numpy as np

from palma_core.arrays import Complexes, Floats, Integers

_FEWEST_ROWS = 6
_CLEAR = 0.5  # correlation with the strongest rows, from which a row's sign is known
_IN_LINE = 0.3  # in the logarithm of the intensity


def inverted_rows(spectra: Complexes | Floats, b: Floats) -> Integers:
    """Among rows of rising b. Convection turns rows over too, but takes them through zero on the
    way; an inverted row has the size that its neighbours lead one to expect."""
    none = np.zeros(0, dtype=int)
    if len(b) < _FEWEST_ROWS:
        return none
    height = np.abs(spectra).sum(axis=0)
    lines = spectra[:, height >= np.quantile(height, 0.99 if len(height) > 200 else 0)]
    size = np.linalg.norm(lines, axis=1).clip(min=1e-300)
    typical = np.argsort(size)[-max(len(b) // 4, 2)]
    agreement = (lines @ lines[typical].conj()).real / (size * size[typical])
    clear = (np.abs(agreement) > _CLEAR) & (size > 0.02 * size.max())
    positive, negative = (np.flatnonzero(clear & (sign * agreement > 0)) for sign in (1, -1))
    usual, odd = (positive, negative) if len(positive) >= len(negative) else (negative, positive)
    if not len(odd) or len(usual) < 4:
        return none
    for row in odd:
        near = usual[np.argsort(np.abs(usual - row), kind="stable")[:3]]
        offset = (b[near] - b[row]) / b.max()
        design = np.column_stack([np.ones(len(near)), offset])
        expected = np.linalg.lstsq(design, np.log(size[near]))[0][0]
        if abs(np.log(size[row]) - expected) > _IN_LINE:
            return none
    return odd
