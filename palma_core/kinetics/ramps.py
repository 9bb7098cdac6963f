"""Series whose gradients run in order, again and again, instead of being shuffled."""

import numpy as np

from palma_core.analysis.decays import Decays
from palma_core.arrays import Floats, Integers
from palma_core.fitting.exponentials import fit_exponentials
from palma_core.fitting.kernel import Attenuation

_FEWEST_ROWS, _MOST_COMPARED = 4, 24
_STEADY = 0.02  # in ln D. The public PMMA replicates differ by 1.1 %.


def ramps_of(b: Floats) -> list[Integers]:
    """The rows of each run of rising or of falling gradients. None of a shuffled list."""
    steps = np.sign(np.diff(b))
    if not len(steps) or abs(steps.mean()) <= 0.5:
        return []
    ramps = np.split(np.arange(len(b)), 1 + np.flatnonzero(steps == -np.sign(steps.mean())))
    return [rows for rows in ramps if len(rows) >= _FEWEST_ROWS]


def keeps_its_size(attenuation: Attenuation, values: Floats) -> bool:
    """Whether whole ramps agree on D. Within one, a shape that is not quite the model's looks like
    a change in time, so only they can tell."""
    ramps = ramps_of(attenuation.b)
    ramps = [rows for rows in ramps if len(rows) > 0.8 * max(map(len, ramps))]
    if len(ramps) < 2:
        return False
    chosen = np.unique(np.linspace(0, len(ramps) - 1, _MOST_COMPARED).astype(int))
    noise = np.full((len(values), len(chosen)), np.inf)
    for column, index in enumerate(chosen):
        noise[ramps[index], column] = 1e-3
    columns = np.broadcast_to(values[:, None], noise.shape)
    decays = Decays(attenuation, np.array([1e-10, 1e-9]), columns, noise)
    return bool(np.ptp(np.log(fit_exponentials(decays.posed()).diffusion)) < _STEADY)
