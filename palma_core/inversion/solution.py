"""What every method hands back."""

from dataclasses import dataclass, field
from typing import Any

from palma_core.arrays import Floats, Mask


@dataclass(frozen=True)
class Solution:
    """A method's answer, on the scale of `Problem.decays`."""

    distribution: Floats  # (decays, grid)
    converged: Mask  # (decays,)
    noise: Floats | None = None  # (decays,) if the method judges it otherwise than `Problem.noise`
    fit: Floats | None = None  # (decays, rows) if the distribution only pictures the model
    # Further results, each (decays,) or (decays, second_axis).
    intensities: dict[str, Floats] = field(default_factory=dict)  # in the units of y
    parameters: dict[str, Any] = field(default_factory=dict)  # independent of those units
    second_axis: str = "diffusion"
