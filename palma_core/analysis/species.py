"""The species of an experiment, as its result holds them."""

import numpy as np

from palma_core.analysis.decays import Decays
from palma_core.fitting.species import find_species
from palma_core.preprocessing.spectra import Spectra
from palma_core.results.arrays import Arrays
from palma_core.results.estimate import Estimate


@np.errstate(all="ignore")
def separate_species(columns: Decays, spectra: Spectra) -> Arrays:
    """Each one's D with its 95 % limits, and its own spectrum at b = 0."""
    problem = columns.posed()
    found = find_species(problem, spectra.ppm[spectra.columns])
    own = np.zeros((len(found.diffusion), len(spectra.ppm)), dtype=np.float32)
    own[:, spectra.columns] = (
        found.amplitudes.T * problem.scale * np.sign(spectra.overview[spectra.columns])
    )
    diffusion = Estimate.around(0 * found.reach, found.reach).map(
        lambda x: found.diffusion * np.exp(x)
    )
    return Arrays.of(
        {
            **diffusion.variables("species_D", "species"),
            "species_share": ("species", np.abs(own).sum(axis=1) / np.abs(own).sum()),
            "species_spectrum": (("species", "ppm"), own),
        }
    )
