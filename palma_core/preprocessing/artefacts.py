"""Leaves out what stands above the noise but is no decay, such as suppressed water."""

from dataclasses import replace

import numpy as np

from palma_core.arrays import Floats
from palma_core.fitting.posing import pose
from palma_core.preprocessing.regions import find_regions
from palma_core.preprocessing.spectra import Spectra, within

# Of a region's largest value. The suppressed water of the public synuclein set scatters by 40 %,
# and no true line of the public sets by more than 5 %.
_ERRATIC = 0.15


def without_artefacts(spectra: Spectra, b: Floats) -> Spectra:
    """Unless all signals are that bad: then it is the experiment that has failed."""
    regions = list(find_regions(spectra).values())
    if spectra.names or len(regions) < 2:
        return spectra
    inside = [within(spectra.ppm, [limits]) for limits in regions]
    sums = np.column_stack([spectra.values[:, part].sum(axis=1, dtype=float) for part in inside])
    sums *= np.sign([spectra.overview[part].sum() for part in inside])
    problem = replace(pose(b, sums)[0], gap=0.02)
    scatter = problem.noise * problem.scale
    thermal = [
        spectra.noise.of_sum(int(part.sum())) if spectra.noise else np.inf for part in inside
    ]
    relative = scatter / np.abs(sums).max(axis=0).clip(min=1e-300)
    erratic = (relative > max(_ERRATIC, 4 * relative.min())) & (scatter > 4 * np.array(thermal))
    if not erratic.any():
        return spectra
    dropped = [limits for limits, bad in zip(regions, erratic, strict=True) if bad]
    return replace(
        spectra,
        columns=spectra.columns & ~within(spectra.ppm, dropped),
        steps=spectra.steps.but(artefacts=dropped),
    )
