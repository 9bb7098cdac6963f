"""The distribution of each frame of a series. Those of a shorter, earlier result are not redone."""

from typing import TYPE_CHECKING

import numpy as np

from palma_core.analysis.decays import Decays
from palma_core.arrays import Floats
from palma_core.inversion.methods import METHODS, for_distributions
from palma_core.kinetics.frames import Frames, frame_decays
from palma_core.pipeline.maps import invert_chunk
from palma_core.pipeline.preprocessed import Preprocessed
from palma_core.pipeline.runner import Runner
from palma_core.results.attributes import Provenance

if TYPE_CHECKING:
    import xarray as xr


def invert_frames(
    data: Preprocessed,
    decays: dict[str, Decays],
    frames: Frames,
    runner: Runner,
    earlier: "xr.Dataset | None",
) -> list[Floats]:
    settings = for_distributions(data.inversion)  # frames share no species
    kept = _unchanged_frames(data, decays, frames, earlier) if earlier is not None else 0
    blocks = list(frames.take(slice(kept, None)).blocks(min(METHODS[settings.method].chunk, 256)))
    chunks = [frame_decays(decay, block)[0] for decay in decays.values() for block in blocks]
    solved = iter(runner.map(invert_chunk, chunks, settings))
    distributions: list[Floats] = []
    for index in range(len(decays)):
        old = (
            [earlier["region_distribution"][index, :kept].values]
            if earlier is not None and kept
            else []
        )
        distributions.append(np.concatenate(old + [next(solved)["distribution"].T for _ in blocks]))
    return distributions


def _unchanged_frames(
    data: Preprocessed, decays: dict[str, Decays], frames: Frames, earlier: "xr.Dataset"
) -> int:
    """How many of the first frames hold the very same numbers as in `earlier`."""
    rows, count = earlier.sizes["row"], min(earlier.sizes["time"], len(frames))
    values = np.hstack([decay.values for decay in decays.values()])[:rows]
    made = Provenance.of(earlier)
    same = (
        (made.settings, made.instrument) == (data.settings, data.instrument)
        and np.array_equal(earlier["diffusion"], data.grid)
        and np.array_equal(earlier["b"], data.attenuation.b[:rows])
        and np.array_equal(earlier["frame_start"][:count], frames.start[:count])
        and np.array_equal(earlier["frame_stop"][:count], frames.stop[:count])
        and values.shape == earlier["region_decay"].shape
        and np.allclose(earlier["region_decay"], values, rtol=0, atol=1e-6 * np.abs(values).max())
    )
    return count if same else 0
