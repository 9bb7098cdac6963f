"""What is reported for each region: D, the distribution, dispersity and molar mass."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from palma_core.analysis.characterize import estimate_statistics
from palma_core.analysis.decays import Decays
from palma_core.analysis.molar_mass import MassLaw, PowerLaw, end_group_dispersity, mass_law
from palma_core.arrays import Floats, Mask
from palma_core.errors import InputError
from palma_core.inversion.exponentials import fit_exponentials
from palma_core.inversion.methods import CHOSEN_PER_DECAY
from palma_core.inversion.problem import Problem
from palma_core.inversion.statistics import Estimate, coverage_factor
from palma_core.settings import Range, Settings
from palma_core.store.record import Region

_DETECTED = 5.0  # times the noise, for a decay as a whole


@dataclass(frozen=True)
class Interpretation:
    """How D is turned into size."""

    nu: float
    law: MassLaw | None

    @classmethod
    def of(
        cls, source: Path, settings: Settings, names: list[str], temperature: float | None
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
        return cls(law.nu if isinstance(law, PowerLaw) else analysis.nu, law)

    def reported(self, estimate: Estimate, scale: Floats | float) -> dict[str, Floats]:
        return estimate.reported(scale) | (self.law.averages(estimate) if self.law else {})


def mono_exponential(
    problem: Problem, baseline: Floats | None = None
) -> tuple[dict[str, Floats], Mask]:
    """D with its 95 % limits, and which decays stand out from their noise at all."""
    fit = fit_exponentials(problem)
    diffusion = fit.diffusion[:, 0]
    reach = fit.relative_error[:, 0].clip(max=1e6) * coverage_factor(problem.rows - 2)
    if baseline is not None:  # it decays in its own way, and so moves D by about its share
        reach = np.hypot(reach, 2 * baseline / problem.scale)
    explained = ((problem.decays * problem.weights) ** 2).sum(axis=1) - fit.cost
    thermal = problem.noise if problem.stated_noise is None else problem.stated_noise
    detected = explained > (_DETECTED * thermal) ** 2
    limits = {"D_low": diffusion * (1 - reach).clip(min=0), "D_high": diffusion * (1 + reach)}
    return {"D": diffusion, **limits}, detected


@np.errstate(all="ignore")
def describe_regions(
    regions: Mapping[str, Range], decays: Decays, settings: Settings, reading: Interpretation
) -> xr.Dataset:
    """One entry along `region` for each. Numbers are NaN where a region holds no signal."""
    names, problem = list(regions), decays.posed()
    mono, detected = mono_exponential(problem, decays.baseline)
    estimate, shape = estimate_statistics(problem, reading.nu, settings.analysis.shape)
    law = reading.law
    if law and settings.analysis.reference and settings.analysis.reference_diffusion:
        slowed = (
            mono["D"][names.index(settings.analysis.reference)]
            / settings.analysis.reference_diffusion
        )
        reading = replace(reading, law=law.for_viscosity(1 / slowed))
    numbers = mono | reading.reported(estimate, problem.scale)
    if settings.analysis.end_group:
        whole, end = (names.index(name) for name in settings.analysis.end_group)
        found = end_group_dispersity(estimate.take([whole]), estimate.take([end]), reading.nu)
        only_whole = np.where((np.arange(len(names)) == whole) & detected[end], 1.0, np.nan)
        for suffix, values in (("", found.value), ("_low", found.low), ("_high", found.high)):
            numbers[f"end_group_dispersity{suffix}"] = np.exp(values) * only_whole

    has_width = problem.rows >= 4
    inverted = decays.inverted(settings.inversion).rename(column="region")
    along_diffusion = [name for name in inverted if str(name).startswith("distribution")]
    table = xr.Dataset(
        {
            **{
                name: ("region", np.where(detected & (has_width | (name in mono)), values, np.nan))
                for name, values in numbers.items()
            },
            **{f"region_{name}": inverted[name] for name in (*along_diffusion, "fit", "converged")},
            **{name: inverted[name] for name in CHOSEN_PER_DECAY if name in inverted},
            "region_decay": (("row", "region"), decays.values),
            "shape": ("region", np.where(detected & has_width, shape, "").astype(object)),
            "ppm_low": ("region", [limits[0] for limits in regions.values()]),
            "ppm_high": ("region", [limits[1] for limits in regions.values()]),
        },
        coords={"region": np.array(names, dtype=object)},
        attrs={"nu": reading.nu},
    )
    return with_molar_mass(table, reading.law)


def with_molar_mass(table: xr.Dataset, law: MassLaw | None) -> xr.Dataset:
    """A distribution over D is the mass distribution, once its axis is relabelled."""
    if law is None:
        return table
    return table.assign_coords(
        molar_mass=("diffusion", law.mass(table["diffusion"].values), {"units": "g/mol"})
    )


def region_entries(table: xr.Dataset) -> list[Region]:
    """The variables that lie along `region` alone, as the JSON lists them."""
    columns: dict[str, Any] = {
        str(name): array.values.tolist()
        for name, array in table.data_vars.items()
        if array.dims == ("region",) and not str(name).startswith("region_")
    }
    entries = []
    for index, name in enumerate(table["region"].values):
        entry: Region = {"name": name}
        for key, values in columns.items():
            if key.endswith("_low"):
                stem = key.removesuffix("_low")
                limits = [values[index], columns[f"{stem}_high"][index]]
                entry[stem if stem == "ppm" else f"{stem}_interval"] = (
                    limits if np.isfinite(limits).all() else None
                )
            elif not key.endswith("_high"):
                entry[key] = values[index]
        entries.append(entry | {"nu": table.attrs["nu"]})
    return entries
