"""What every inversion method is given, and what it hands back."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from palma_core.arrays import Floats, Mask
from palma_core.inversion.nnls import fit_nonnegative
from palma_core.inversion.projection import Projection, project

NOISE_FLOOR = 1e-7  # of the first point: noiseless input still needs room for rounding


@dataclass(frozen=True)
class Problem:
    """Finite decays, each divided by its first point, with rows in order of rising b."""

    b: Floats  # (rows,)
    diffusion: Floats  # (grid,)
    kernel: Floats  # (rows, grid)
    decays: Floats  # (decays, rows)
    weights: Floats  # (1 or decays, rows): they even out the noise; 0 leaves a row out
    scale: Floats  # (decays,) what each decay was divided by
    stated_noise: Floats | None  # (decays,) of the weighted rows

    def __len__(self) -> int:
        return len(self.decays)

    def per_decay(self, value: float | tuple[float, ...], name: str) -> Floats:
        """An option given once, or once for each column."""
        if np.size(value) not in (1, len(self)):
            raise ValueError(f"{name} has {np.size(value)} values for {len(self)} columns.")
        return np.broadcast_to(np.asarray(value, dtype=float), len(self))

    @cached_property
    def rows(self) -> Floats:
        """How many rows each decay uses."""
        return np.broadcast_to(np.count_nonzero(self.weights, axis=1), len(self)).astype(float)

    @cached_property
    def projections(self) -> list[Projection]:
        return project(self.kernel, self.decays, self.weights)

    @cached_property
    def best_fit(self) -> tuple[Floats, Floats]:
        """The unregularised non-negative fit, and the squared residual that nothing can beat."""
        amplitudes = np.empty((len(self), len(self.diffusion)))
        squared_residual = np.empty(len(self))
        for batch in self.projections:
            amplitudes[batch.members], squared_residual[batch.members] = fit_nonnegative(batch)
        return amplitudes, squared_residual

    @cached_property
    def noise(self) -> Floats:
        """The scatter that the best fit implies, and no less than the stated noise.

        On strong real lines, instrumental errors are far above the thermal noise.
        """
        amplitudes, squared_residual = self.best_fit
        freedom = np.maximum(self.rows - np.count_nonzero(amplitudes, axis=1), 1)
        implied = np.sqrt(squared_residual / freedom).clip(min=NOISE_FLOOR)
        return implied if self.stated_noise is None else np.maximum(implied, self.stated_noise)


@dataclass(frozen=True)
class Solution:
    """A method's answer, on the scale of `Problem.decays`."""

    distribution: Floats  # (decays, grid)
    converged: Mask  # (decays,)
    # Further results, each (decays,) or (decays, grid).
    intensities: dict[str, Floats] = field(default_factory=dict)  # in the units of y
    parameters: dict[str, Floats] = field(default_factory=dict)  # independent of those units
