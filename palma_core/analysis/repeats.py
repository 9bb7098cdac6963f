"""Whether the sample changes between repeats of the same gradients."""

import numpy as np
from scipy.special import fdtrc

from palma_core.arrays import Floats, Integers
from palma_core.readers.experiment import Experiment, Fids

_MOST_ROWS, _FEWEST_GRADIENTS, _BINS = 512, 6, 64
_BY_CHANCE = 1e-4  # that steady replicates are taken for a change
_NOTABLE = 0.01  # of a signal's strongest row


@np.errstate(all="ignore")
def changes_between_repeats(experiment: Experiment) -> bool:
    """Whether any stretch of the spectrum follows a slow trend in intensity or in D, through the
    order in which the rows were acquired."""
    rows = _repeated_rows(experiment.b)
    if len(rows) < 8:
        return False
    b, signal = experiment.b[rows], _binned(experiment, rows)
    group = np.unique(b, return_inverse=True)[1]
    members = group == np.arange(group.max() + 1)[:, None]

    def group_mean(values: Floats) -> Floats:
        return np.asarray((members @ values / members.sum(axis=1, keepdims=True))[group])

    age, mean = rows / len(experiment.b), group_mean(signal)
    shapes = np.column_stack([age, np.exp(-4 * age), np.exp(-20 * age)])
    shapes = shapes[:, : 1 + 2 * (len(rows) - len(members) >= 24)]
    shapes = shapes - group_mean(shapes)
    trends = np.hstack([shapes, shapes * (b / b.max())[:, None]])
    freedom = len(rows) - len(members) - trends.shape[1]
    for level, left in zip(mean.T, (signal - mean).T, strict=True):
        design = trends * level[:, None]
        fitted = design @ np.linalg.lstsq(design, left)[0]
        ratio = (fitted @ fitted / trends.shape[1]) / ((left - fitted) @ (left - fitted) / freedom)
        clear = fdtrc(trends.shape[1], max(freedom, 1), ratio) < _BY_CHANCE / signal.shape[1]
        if clear and np.ptp(fitted) > _NOTABLE * np.abs(level).max():
            return True
    return False


def _repeated_rows(b: Floats) -> Integers:
    """Of a long run, some of the repeats of some of the gradients."""
    values, counts = np.unique(b, return_counts=True)
    values = values[counts > 1]
    wanted = max(_FEWEST_GRADIENTS, _MOST_ROWS // counts.max())
    rows = np.flatnonzero(np.isin(b, values[:: len(values) // wanted or 1]))
    return rows[np.unique(np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).astype(int))]


def _binned(experiment: Experiment, rows: Integers) -> Floats:
    """(rows, bins). Magnitudes, so that a phase that drifts is no change."""
    parts = []
    for block in experiment.blocks(rows):
        values = experiment.signal.load(block)
        if is_raw := isinstance(experiment.signal, Fids):
            values = np.fft.fft(values * np.exp(-np.linspace(0, 4, values.shape[1])))
        edges = np.unique(np.linspace(0, values.shape[1], _BINS, endpoint=False).astype(int))
        summed = np.add.reduceat(np.abs(values) ** 2 if is_raw else values.real, edges, axis=1)
        parts.append(np.sqrt(summed) if is_raw else summed)
    return np.concatenate(parts)
