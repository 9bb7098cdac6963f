"""Molar mass from D, in g/mol."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from palma_core.arrays import Floats
from palma_core.errors import InputError
from palma_core.inversion.statistics import AT_MN, AT_MW, MEAN, Estimate
from palma_core.settings import MolarMassSettings

_UNIVERSAL_NU, _UNIVERSAL_OFFSET = 0.597, -7.74  # Tooley et al., ACS Polym. Au 2024
_BOLTZMANN, _AVOGADRO = 1.380649e-23, 6.02214076e23
_SEGWE_DENSITY = 627.0  # kg/m³; Evans et al., Anal. Chem. 2018
_SEGWE_SCATTER = 1.96 * 0.15  # in ln D: the model's own 95 % limits


@dataclass(frozen=True)
class PowerLaw:
    """D = prefactor·M^−ν."""

    prefactor: float
    nu: float

    def mass(self, diffusion: Floats) -> Floats:
        return (diffusion / self.prefactor) ** (-1 / self.nu)

    def for_viscosity(self, factor: float) -> Self:
        return replace(self, prefactor=self.prefactor / factor)

    def averages(self, estimate: Estimate) -> dict[str, Floats]:
        """Mn and Mw with their limits, which do not include the error of the law itself."""
        return {
            f"{name}{suffix}": self.mass(np.exp(values[:, column]))
            for name, column in (("Mn", AT_MN), ("Mw", AT_MW))
            for suffix, values in (
                ("", estimate.value),
                ("_low", estimate.high),
                ("_high", estimate.low),
            )
        }


@dataclass(frozen=True)
class Segwe:
    """The Stokes-Einstein-Gierer-Wirtz estimate, for molecules up to 1.5 kDa."""

    temperature: float  # K
    viscosity: float  # mPa·s
    solvent_mass: float

    def diffusion(self, mass: Floats) -> Floats:
        radius = np.cbrt(3e-3 * mass / (4 * np.pi * _SEGWE_DENSITY * _AVOGADRO))
        alpha = np.cbrt(self.solvent_mass / mass)
        friction = 6e-3 * np.pi * self.viscosity * radius / (1.5 * alpha + 1 / (1 + alpha))
        return _BOLTZMANN * self.temperature / friction

    def mass(self, diffusion: Floats) -> Floats:
        masses = np.geomspace(1e15, 1e-3, 2000)
        return np.exp(np.interp(np.log(diffusion), np.log(self.diffusion(masses)), np.log(masses)))

    def for_viscosity(self, factor: float) -> Self:
        return replace(self, viscosity=self.viscosity * factor)

    def averages(self, estimate: Estimate) -> dict[str, Floats]:
        centre = estimate.value[:, MEAN]
        reach = np.hypot(estimate.high[:, MEAN] - centre, _SEGWE_SCATTER)
        limits = {"M": centre, "M_low": centre + reach, "M_high": centre - reach}
        return {name: self.mass(np.exp(values)) for name, values in limits.items()}


MassLaw = PowerLaw | Segwe


def mass_law(
    source: Path, given: MolarMassSettings, nu: float, temperature: float | None
) -> MassLaw | None:
    if given.law == "universal":
        assert given.viscosity
        return PowerLaw(10**_UNIVERSAL_OFFSET / given.viscosity, _UNIVERSAL_NU)
    if given.law == "segwe":
        assert given.viscosity
        assert given.solvent_mass
        if not (kelvin := given.temperature or temperature):
            raise InputError(
                source, "states no temperature. Set `temperature` in [molar_mass], in K."
            )
        return Segwe(kelvin, given.viscosity, given.solvent_mass)
    if given.standards:
        log_mass, log_diffusion = np.log(given.standards).T
        slope, offset = np.polyfit(log_mass, log_diffusion, 1)
        if not 0.1 < -slope < 2:
            raise InputError(
                source,
                f"the standards give D ∝ M^{slope:.2f}, where about −0.5 is expected. "
                "Write each as [M in g/mol, D in m²/s].",
            )
        return PowerLaw(float(np.exp(offset)), float(-slope))
    return PowerLaw(given.prefactor, nu) if given.prefactor else None


def end_group_dispersity(whole: Estimate, end: Estimate, nu: float) -> Estimate:
    """ln Đ by Đ = (D_whole/D_end)^(−1/ν): repeat units weight by mass, chain ends by number.

    Viéville, Tanty and Delsuc, J. Magn. Reson. 2011. With geometric means of D it is exact for a
    log-normal.
    """
    value = (end.value[:, MEAN] - whole.value[:, MEAN]) / nu
    reach = np.hypot(*((part.high - part.value)[:, MEAN] for part in (whole, end))) / nu
    return Estimate.around(value, reach)
