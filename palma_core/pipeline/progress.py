"""How far the reaction of a series has come: its conversion, and any target."""

from typing import Any

import numpy as np

from palma_core.arrays import Floats
from palma_core.kinetics.conversion import Consumed, conversion_of, find_consumed
from palma_core.kinetics.target import conversion_target, mass_target
from palma_core.kinetics.traces import Followed, Plan
from palma_core.preprocessing.preprocess import preprocess_ordinary
from palma_core.preprocessing.windows import integral
from palma_core.readers.experiment import Experiment
from palma_core.settings import Range, Settings


def reaction_progress(
    followed: dict[str, Followed],
    regions: dict[str, Range],
    plan: Plan,
    settings: Settings,
    experiment: Experiment | None,
) -> dict[str, Any]:
    """Those fields of `Findings` that apply."""
    kinetics, found = settings.kinetics, dict[str, Any]()
    if consumed := find_consumed(followed, kinetics.monomer):
        ordinary = experiment and experiment.ordinary
        clear = _clear_ranges(consumed, followed[consumed.region], regions[consumed.region])
        integrals = _integrals(ordinary, clear, settings) if ordinary and clear else None
        found["conversion"] = conversion_of(consumed, integrals)
    if kinetics.target_conversion:
        found["target"] = conversion_target(
            kinetics.target_conversion, consumed, found.get("conversion")
        )
    elif kinetics.target_mn:
        found["target"] = mass_target(kinetics.target_mn, followed, plan)
    return found


def _clear_ranges(consumed: Consumed, region: Followed, limits: Range) -> list[Range]:
    """A 1D spectrum cannot part what overlaps, so it needs lines that are the monomer's alone."""
    if len(region.components) == 1:
        return [limits]
    species, part = region.composition.species, consumed.part.parts[-1]
    return species[part - 1].limits if consumed.part.sharp and 0 < part <= len(species) else []


def _integrals(
    ordinary: Experiment, ranges: list[Range], settings: Settings
) -> tuple[Floats, Floats]:
    assert ordinary.elapsed is not None
    spectra = preprocess_ordinary(ordinary, settings.preprocess)
    return ordinary.elapsed, np.abs(
        np.sum([integral(spectra, limits) for limits in ranges], axis=0)
    )
