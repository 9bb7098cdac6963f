"""Fits the regions of one experiment: D, the distribution, dispersity and molar mass."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from palma_core.analysis.characterize import estimate_statistics
from palma_core.analysis.decays import Decays
from palma_core.analysis.molar_mass import Sizing, end_group_dispersity
from palma_core.analysis.plain_fit import mono_exponential
from palma_core.arrays import Floats
from palma_core.inversion.methods import CHOSEN_PER_DECAY
from palma_core.results.estimate import Estimate
from palma_core.results.regions import Region
from palma_core.settings import Range, Settings


@np.errstate(all="ignore")
def fit_regions(
    limits: Mapping[str, Range], decays: Decays, sign: Floats, settings: Settings, sizing: Sizing
) -> tuple[list[Region], xr.Dataset]:
    """What is reported for each region, and the arrays along `region` that a result holds."""
    names, problem, analysis = list(limits), decays.posed(), settings.analysis
    diffusion, detected = mono_exponential(problem, decays.baseline)
    found, shape = estimate_statistics(problem, sizing.nu, analysis.shape)
    if analysis.reference and analysis.reference_diffusion:
        slowed = diffusion.value[names.index(analysis.reference)] / analysis.reference_diffusion
        sizing = sizing.for_viscosity(1 / slowed)
    numbers = sizing.reported(found, problem.scale)
    if analysis.end_group:
        whole, end = map(names.index, analysis.end_group)
        by_ends = end_group_dispersity(found.mean, whole, end, sizing.nu)
        numbers["end_group_dispersity"] = by_ends.where(detected[end])
    has_width = detected & (problem.rows >= 4)
    numbers = {name: quantity.where(has_width) for name, quantity in numbers.items()}
    numbers["D"] = diffusion.where(detected)

    inverted = decays.inverted(settings.inversion).rename(column="region")
    regions = [
        Region(
            name=name,
            ppm=limits[name],
            shape=shape[n] if has_width[n] else "",
            negative=bool(sign[n] < 0),
            nu=sizing.nu,
            dispersity_warning=None,
            **{key: quantity.at(n) for key, quantity in numbers.items()},
            **{key: float(inverted[key][n]) for key in CHOSEN_PER_DECAY if key in inverted},
        )
        for n, name in enumerate(names)
    ]
    return regions, sizing.relabel(_arrays(regions, decays, inverted))


def _arrays(regions: list[Region], decays: Decays, inverted: xr.Dataset) -> xr.Dataset:
    curves = [name for name in inverted if str(name).startswith("distribution")]
    table = xr.Dataset(
        {
            **{f"region_{name}": inverted[name] for name in (*curves, "fit", "converged")},
            **{name: inverted[name] for name in CHOSEN_PER_DECAY if name in inverted},
            "region_decay": (("row", "region"), decays.values),
            "shape": ("region", np.array([region.shape for region in regions], dtype=object)),
            "ppm_low": ("region", [region.ppm[0] for region in regions]),
            "ppm_high": ("region", [region.ppm[1] for region in regions]),
            "negative": ("region", [region.negative for region in regions]),
        },
        coords={"region": np.array([region.name for region in regions], dtype=object)},
    )
    estimates = [region.estimates() for region in regions]
    for name in estimates[0]:
        table.update(Estimate.joined([one[name] for one in estimates]).variables(name, "region"))
    return table
