"""A sample's true composition, and how it changes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from palma_core.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)


class Line(NamedTuple):
    ppm: float
    area: float
    width: float = 2.0  # Hz, at half height


class State(NamedTuple):
    log10_D: float
    sigma_log10: float = 0.0
    intensity: float = 1.0


@dataclass(frozen=True)
class Compound:
    """Log-normal in D. With a `rate`, it moves from `first` to `last` in first order."""

    name: str
    region: tuple[float, float]
    lines: tuple[Line, ...]
    first: State
    last: State | None = None
    rate: float = 0.0

    def state(self, time: Floats) -> Floats:
        """(3, times): the mean and standard deviation of log10 D, and the intensity."""
        first, last = np.array(self.first), np.array(self.last or self.first)
        return first[:, None] - (last - first)[:, None] * np.expm1(-self.rate * time)

    def signal(self, b: Floats, time: Floats) -> Floats:
        mean, width, intensity = self.state(time)
        diffusion = 10 ** (mean[:, None] + width[:, None] * _NODES)
        return np.asarray(intensity * (np.exp(-b[:, None] * diffusion) @ _WEIGHTS) / _WEIGHTS.sum())


@dataclass(frozen=True)
class LivingPolymer(Compound):
    """Its mass grows in proportion to its amount, from that of `first` to that of `last`."""

    nu: float = 0.55

    def state(self, time: Floats) -> Floats:
        _, width, intensity = super().state(time)
        ends = 10 ** (-np.array([self.first.log10_D, (self.last or self.first).log10_D]) / self.nu)
        mass = ends[0] - (ends[1] - ends[0]) * np.expm1(-self.rate * time)
        return np.array([-self.nu * np.log10(mass), width, intensity])


def multiplet(
    ppm: float, area: float, neighbours: int = 0, spacing: float = 0.014
) -> tuple[Line, ...]:
    """Pascal's pattern for so many coupled neighbours."""
    heights = np.polynomial.polynomial.polypow([0.5, 0.5], neighbours)
    return tuple(
        Line(ppm + spacing * (n - neighbours / 2), area * h) for n, h in enumerate(heights.tolist())
    )
