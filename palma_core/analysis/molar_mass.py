"""Molar mass from D, in g/mol, and the hydrodynamic radius."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from palma_core.analysis.solvents import PLAUSIBLE_KELVIN
from palma_core.arrays import Floats
from palma_core.errors import InputError
from palma_core.fitting.statistics import Estimates, reported
from palma_core.results.arrays import Arrays
from palma_core.results.estimate import Estimate
from palma_core.results.instrument import Probe
from palma_core.results.regions import Region
from palma_core.settings import MolarMassSettings, Settings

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

    def averages(self, found: Estimates) -> dict[str, Estimate[Floats]]:
        """Mn and Mw. Their intervals do not include the error of the law itself."""
        return {
            "Mn": found.at_mn.map(np.exp).map(self.mass),
            "Mw": found.at_mw.map(np.exp).map(self.mass),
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

    def averages(self, found: Estimates) -> dict[str, Estimate[Floats]]:
        centre = found.mean.value
        reach = np.hypot(found.mean.high - centre, _SEGWE_SCATTER)
        return {"M": Estimate.around(centre, reach).map(np.exp).map(self.mass)}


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
        kelvin = _kelvin(source, given.temperature or temperature, "molar_mass")
        return Segwe(kelvin, given.viscosity, given.solvent_mass)
    if given.standards:
        return checked_law(source, given.standards)
    return PowerLaw(given.prefactor, nu) if given.prefactor else None


def exponent(source: Path, settings: Settings) -> float:
    """ν: that of the mass law, if it has one."""
    given, nu = settings.molar_mass, settings.analysis.nu
    law = None if given.law == "segwe" else mass_law(source, given, nu, None)
    return law.nu if isinstance(law, PowerLaw) else nu


def standard_diffusion(region: Region) -> float:
    """The D by which a standard enters a law: the geometric mean of its polymer, without the
    probe's error and what lies under it. The law is applied to just that."""
    return float(10 ** (region.polymer or region).log10_D.value)


def standards_law(standards: Sequence[tuple[float, float]]) -> PowerLaw:
    log_mass, log_diffusion = np.log(standards).T
    slope, offset = np.polyfit(log_mass, log_diffusion, 1)
    return PowerLaw(float(np.exp(offset)), float(-slope))


def checked_law(source: Path | str, standards: Sequence[tuple[float, float]]) -> PowerLaw:
    if not 0.1 < (law := standards_law(standards)).nu < 2:
        raise InputError(
            source,
            f"the standards give D ∝ M^{-law.nu:.2f}, where about −0.5 is expected. "
            "Check that each has its M in g/mol first, and then its own D.",
        )
    if not all(1e-16 < diffusion < 1e-8 for _, diffusion in standards):
        raise InputError(source, "a standard has a D that no liquid has. Check its unit.")
    return law


def stokes_einstein(kelvin: float, viscosity: float) -> float:
    """A sphere's radius times its D, in m³/s, for a viscosity in mPa·s."""
    return _BOLTZMANN * kelvin / (6e-3 * np.pi * viscosity)


def _kelvin(source: Path, kelvin: float | None, table: str) -> float:
    if not kelvin or not PLAUSIBLE_KELVIN[0] <= kelvin <= PLAUSIBLE_KELVIN[1]:
        stated = f"an implausible {kelvin:g} K" if kelvin else "no temperature"
        raise InputError(source, f"states {stated}. Set `temperature` in [{table}], in K.")
    return kelvin


@dataclass(frozen=True)
class Sizing:
    """How D is turned into size."""

    nu: float
    law: MassLaw | None
    probe: Probe | None = None  # what is in doubt about it widens every width
    radius_times_d: float | None = None

    @classmethod
    def of(
        cls,
        source: Path,
        settings: Settings,
        names: list[str],
        temperature: float | None,
        probe: Probe,
    ) -> Self:
        analysis = settings.analysis
        for name in filter(None, (analysis.reference, *(analysis.end_group or ()))):
            if name not in names:
                raise InputError(
                    source,
                    f"there is no region {name!r} to serve as reference or end group. "
                    f"Define it with --region {name}=LO:HI.",
                )
        law = mass_law(source, settings.molar_mass, analysis.nu, temperature)
        product = None
        if viscosity := settings.radius.viscosity:
            kelvin = _kelvin(source, settings.radius.temperature or temperature, "radius")
            product = stokes_einstein(kelvin, viscosity)
        return cls(exponent(source, settings), law, probe, product)

    def radius(self, diffusion: Estimate[Floats]) -> dict[str, Estimate[Floats]]:
        product = self.radius_times_d
        return {"Rh": diffusion.map(lambda values: product / values)} if product else {}

    def reported(self, found: Estimates, scale: Floats | float) -> dict[str, Estimate[Floats]]:
        found = found if self.probe is None else _allowing_for(self.probe, found, self.nu)
        return reported(found, scale) | (self.law.averages(found) if self.law else {})

    def for_viscosity(self, factor: float) -> Self:
        return replace(
            self,
            law=self.law and self.law.for_viscosity(factor),
            radius_times_d=self.radius_times_d and self.radius_times_d / factor,
        )

    def relabel(self, table: Arrays) -> Arrays:
        """A distribution over D is the mass distribution, once its axis is relabelled."""
        if self.law is None:
            return table
        masses = self.law.mass(table["diffusion"])
        return table | Arrays.of({}, {"molar_mass": ("diffusion", masses, {"units": "g/mol"})})


def _allowing_for(probe: Probe, found: Estimates, nu: float) -> Estimates:
    """The probe adds to the variance of ln D. How each statistic follows is a log-normal's."""

    def allowing(quantity: Estimate[Floats], slope: float) -> Estimate[Floats]:
        wide = quantity.widened(abs(slope) * 2 * np.hypot(probe.slack, probe.error))
        shift = -slope * probe.unseen
        return Estimate(wide.value, wide.low + min(shift, 0), wide.high + max(shift, 0))

    return found._replace(
        variance=allowing(found.variance, 1),
        log_dispersity=allowing(found.log_dispersity, nu**-2),
        at_mw=allowing(found.at_mw, -0.5 / nu),
        at_mn=allowing(found.at_mn, 0.5 / nu),
    )


def end_group_dispersity(
    mean: Estimate[Floats], whole: int, end: int, nu: float
) -> Estimate[Floats]:
    """Đ = (D_whole/D_end)^(−1/ν): repeat units weight by mass, chain ends by number.

    Viéville, Tanty and Delsuc, J. Magn. Reson. 2011. With geometric means of D it is exact for a
    log-normal. `mean` is ln D of all regions, and only the region `whole` gets a number.
    """
    reach = mean.high - mean.value
    found = Estimate.around((mean.value[end] - mean.value) / nu, np.hypot(reach, reach[end]) / nu)
    return found.map(np.exp).where(np.arange(len(reach)) == whole)
