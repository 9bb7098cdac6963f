"""Averages the rows of a very tall experiment, which no fit needs one by one."""

from dataclasses import replace

import numpy as np

from palma_core.arrays import Floats
from palma_core.preprocessing.spectra import Spectra

_MOST_ROWS, _POOLED_ROWS = 4096, 1024
_GAP = 1 / 256  # of the strongest gradient: rows further apart are never averaged


def pooled_rows(spectra: Spectra, b: Floats) -> tuple[Spectra, Floats]:
    """Neighbours in b, in groups of about equal size. A group is numbered after its first row."""
    if len(b) <= _MOST_ROWS:
        return spectra, b
    order, size = np.argsort(b, kind="stable"), len(b) / _POOLED_ROWS
    gaps = np.flatnonzero(np.diff(np.sqrt(b[order] / b.max())) > _GAP) + 1
    runs = np.split(order, gaps)
    groups = [part for run in runs for part in np.array_split(run, round(len(run) / size) or 1)]
    noise = np.ones(len(b)) if spectra.row_noise is None else spectra.row_noise
    pooled = replace(
        spectra,
        values=np.array([spectra.values[rows].mean(axis=0, dtype=float) for rows in groups], "f4"),
        rows=np.array([spectra.rows[rows].min() for rows in groups]),
        row_noise=np.array([np.linalg.norm(noise[rows]) / len(rows) for rows in groups]),
        steps=spectra.steps.but(pooled_rows=len(b)),
    )
    return pooled, np.array([b[rows].mean() for rows in groups])
