"""The curve that each reported number stands for, to be shown beside the decay."""

import numpy as np

from palma_core.analysis.decays import Decays
from palma_core.arrays import Floats
from palma_core.fitting.exponentials import fit_exponentials
from palma_core.fitting.kernel import Attenuation
from palma_core.fitting.shapes import SHAPES, ShapeModel
from palma_core.fitting.statistics import LN10, statistics
from palma_core.results.regions import Component, Region


def plain_curve(decay: Decays) -> Floats:
    """(rows,): the one exponential behind D."""
    problem = decay.plain().posed()
    fit = fit_exponentials(problem)
    amplitude = fit.amplitude[0, 0] * problem.scale[0]
    return np.asarray(amplitude * decay.plain().attenuation(fit.diffusion[0, 0]))


def component_curve(region: Region, attenuation: Attenuation) -> Floats | None:
    """(rows,): the components behind the shares, dispersities and masses, rebuilt from what is
    reported of them. None if one has no shape."""
    parts = region.components
    if not parts or any(part.shape not in ("", *SHAPES) for part in parts):
        return None
    offset = (region.offset or 0.0) * region.intensity.value
    return np.asarray(offset + sum(_curve(part, region.nu, attenuation) for part in parts))


def _curve(part: Component, nu: float, attenuation: Attenuation) -> Floats:
    model = ShapeModel(part.shape or "log-normal", nu, 1.0)
    mean, variance = part.log10_D.value * LN10, (part.sigma_log10.value * LN10) ** 2
    parameters = np.array([[part.intensity.value, mean, variance]])
    for _ in range(30):  # a skewed shape's parameters are not its moments
        found = statistics(*model.nodes(parameters), nu)
        parameters[:, 2] *= np.sqrt((variance + 1e-12) / (found.variance + 1e-12))
        parameters[:, 1] += mean - found.mean
    return np.asarray(model.decays(parameters, attenuation)[0])
