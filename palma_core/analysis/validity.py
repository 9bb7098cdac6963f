"""Whether a calibration holds for a sample, and whether experiments can be compared."""

from collections.abc import Sequence

import numpy as np

from palma_core.analysis.quality import listed
from palma_core.analysis.solvents import is_same_solvent, kelvin_of
from palma_core.arrays import Floats
from palma_core.results.description import Description
from palma_core.results.estimate import Estimate
from palma_core.results.flags import Flag, FlagCode
from palma_core.results.regions import AnyRegion
from palma_core.settings import MolarMassSettings, RadiusSettings, Settings

_BEYOND = 1.1  # so that the outermost standard is not itself outside
SAME_KELVIN = 2.0  # worth 5 % of D, and 9 % of a mass


def calibration_flags(
    settings: Settings, description: Description, regions: Sequence[AnyRegion]
) -> list[Flag]:
    mass, radius = settings.molar_mass, settings.radius
    sentences, outside = [], []
    if mass.standards and mass.law in (None, "power"):
        masses = [standard for standard, _ in mass.standards]
        low, high = min(masses), max(masses)
        outside = [
            region.name
            for region in regions
            if ((found := _masses(region)) * _BEYOND < low).any() or (found > _BEYOND * high).any()
        ]
        if outside:
            sentences.append(
                f"The mass of {listed(outside)} lies outside the standards, {low:,.0f} to "
                f"{high:,.0f} g/mol, so it is extrapolated. Add a standard of that size."
            )
    # SEGWE takes its temperature as the sample's, and has no conditions of its own.
    conditions = _conditions("mass", mass, description) if mass.law != "segwe" else []
    conditions += _conditions("radius", radius, description) if radius.viscosity else []
    if not sentences + conditions:
        return []
    message, code = " ".join(conditions + sentences), FlagCode.OUTSIDE_CALIBRATION
    return [Flag(code=code, message=message, regions=[] if conditions else outside)]


def _masses(region: AnyRegion) -> Floats:
    """√(Mn·Mw) of all that is no small molecule, at every time."""
    parts = [part for part in region.components or () if not part.small_molecule]
    found = [
        np.array(
            [one.value if isinstance(one, Estimate) else one for one in (part.Mn, part.Mw)], float
        )
        for part in parts
    ]
    return np.hstack([np.sqrt(pair.prod(axis=0)) for pair in found] or [[]])


def _conditions(
    what: str, given: MolarMassSettings | RadiusSettings, description: Description
) -> list[str]:
    kelvin, made, here = kelvin_of(description), [], []
    if (
        given.solvent
        and description.solvent
        and not is_same_solvent(given.solvent, description.solvent)
    ):
        made.append(f"in {given.solvent}")
        here.append(f"in {description.solvent}")
    if given.temperature and kelvin and abs(given.temperature - kelvin) > SAME_KELVIN:
        made.append(f"at {given.temperature:.1f} K")
        here.append(f"at {kelvin:.1f} K")
    sentence = (
        f"The {what} calibration holds {' '.join(made)}, but this sample was {' '.join(here)}. "
        "Calibrate under the sample's conditions."
    )
    return [sentence] * bool(made)


def unlike_conditions(described: Sequence[Description], of_temperature: bool = False) -> list[str]:
    """What differs between experiments, and changes D. A study `of_temperature` means that to."""
    kelvin = [value for value in map(kelvin_of, described) if value]
    solvents = [one.solvent for one in described if one.solvent]
    sentences = []
    if not of_temperature and kelvin and np.ptp(kelvin) > 0.5:
        sentences.append(
            f"The temperature ranges from {min(kelvin):.1f} to {max(kelvin):.1f} K, and each "
            "kelvin changes D by 2 to 3 %."
        )
    if not all(is_same_solvent(solvents[0], other) for other in solvents):
        sentences.append(f"The solvents differ: {', '.join(dict.fromkeys(solvents))}.")
    if len({one.probe_name for one in described} - {""}) > 1:
        sentences.append("The probes differ, and so may the scales of their gradients.")
    return sentences
