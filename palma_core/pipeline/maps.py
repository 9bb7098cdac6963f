"""A map, inverted in chunks of columns."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from palma_core.analysis.decays import Decays
from palma_core.inversion.methods import CHOSEN_PER_DECAY, METHODS
from palma_core.pipeline.preprocessed import Preprocessed
from palma_core.pipeline.runner import Runner
from palma_core.settings import InversionSettings


def invert_map(data: Preprocessed, columns: Decays, runner: Runner) -> dict[str, xr.Variable]:
    """`distribution` on the whole ppm axis, zero without signal, and how each column fared."""
    settings, chosen = data.settings.inversion, data.spectra.columns
    solved = runner.map(invert_chunk, in_chunks(columns, settings), settings)
    blanks = {"converged": np.False_, "chi2": np.float32("nan")}
    blanks |= {name: np.float32("nan") for name in CHOSEN_PER_DECAY if solved and name in solved[0]}
    variables = {
        name: xr.Variable("ppm", np.full(len(chosen), blank)) for name, blank in blanks.items()
    }
    variables["distribution"] = xr.Variable(
        ("diffusion", "ppm"), np.zeros((len(data.grid), len(chosen)), np.float32)
    )
    for name, variable in variables.items():
        if solved:
            variable.values[..., chosen] = np.concatenate(
                [part[name].values for part in solved], axis=-1
            )
    return {
        f"column_{name}" if name in CHOSEN_PER_DECAY else name: v for name, v in variables.items()
    }


def in_chunks(decays: Decays, settings: InversionSettings) -> Sequence[Decays]:
    """Equal chunks whose limits depend on the data alone, so that every runner gives one result."""
    count = -(-len(decays) // METHODS[settings.method].chunk)
    return (
        [decays.take(part) for part in np.array_split(np.arange(len(decays)), count)]
        if count
        else []
    )


def invert_chunk(decays: Decays, settings: InversionSettings) -> xr.Dataset:
    result = decays.inverted(settings)
    kept = result[
        [
            name
            for name in ("distribution", "converged", "chi2", *CHOSEN_PER_DECAY)
            if name in result
        ]
    ]
    return kept.assign(distribution=kept["distribution"].astype(np.float32))
