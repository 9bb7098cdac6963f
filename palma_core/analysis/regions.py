"""Fits the regions of one experiment: D, the distribution, dispersity and molar mass."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from palma_core.analysis.components import Part, compose
from palma_core.analysis.decays import Decays
from palma_core.analysis.molar_mass import Sizing, end_group_dispersity
from palma_core.analysis.plain_fit import mono_exponential
from palma_core.arrays import Floats
from palma_core.fitting.exponentials import gaussian_lines
from palma_core.fitting.statistics import LN10
from palma_core.inversion.auto import Drawn, Sketch
from palma_core.inversion.methods import CHOSEN_PER_DECAY, METHODS, for_distributions, with_nu
from palma_core.results.arrays import Arrays
from palma_core.results.estimate import Estimate
from palma_core.results.instrument import Instrument
from palma_core.results.regions import Component, Region
from palma_core.settings import InversionSettings, Range, Settings


@np.errstate(all="ignore")
def fit_regions(
    limits: Mapping[str, Range],
    decays: Decays,
    sign: Floats,
    settings: Settings,
    sizing: Sizing,
    instrument: Instrument,
) -> tuple[list[Region], Arrays]:
    """What is reported for each region, and the arrays along `region` that a result holds."""
    names, problem, analysis = list(limits), decays.posed(), settings.analysis
    diffusion, detected = mono_exponential(decays, instrument.line_scatter)
    made_of = compose(problem, instrument, sizing.nu, analysis.shape)
    if analysis.reference and analysis.reference_diffusion:
        slowed = diffusion.value[names.index(analysis.reference)] / analysis.reference_diffusion
        sizing = sizing.for_viscosity(1 / slowed)
    numbers = sizing.reported(made_of.whole, problem.scale)
    if analysis.end_group:
        whole, end = map(names.index, analysis.end_group)
        by_ends = end_group_dispersity(made_of.whole.mean, whole, end, sizing.nu)
        numbers["end_group_dispersity"] = by_ends.where(detected[end])
    has_width = detected & (problem.rows >= 4)
    numbers = {name: quantity.where(has_width) for name, quantity in numbers.items()}
    numbers["D"] = diffusion.where(detected)
    numbers |= sizing.radius(numbers["D"])

    def component(part: Part, n: int) -> Component:
        # A single exponential has no width that the probe could have added to.
        sized = sizing if part.shape else replace(sizing, probe=None)
        own = numbers["D"].take([n]) if part.diffusion is None else part.diffusion
        sizes = sized.reported(part.statistics, problem.scale[n]) | sized.radius(own)
        return Component(
            kind="sharp" if part.sharp else "broad",
            share=part.share.at(0),
            D=own.at(0),
            shape="" if part.sharp else part.shape,
            small_molecule=part.sharp and own.low[0] > instrument.small_above,
            **{name: quantity.at(0) for name, quantity in sizes.items()},
        )

    components = [
        [component(part, n) for part in parts] if has_width[n] else []
        for n, parts in enumerate(made_of.parts)
    ]
    offset = made_of.offset * problem.scale * has_width
    inverted = _distributions(decays, components, offset, with_nu(settings.inversion, sizing.nu))
    regions = [
        Region(
            name=name,
            ppm=limits[name],
            shape=made_of.shapes[n] if has_width[n] else "",
            negative=bool(sign[n] < 0),
            nu=sizing.nu,
            dispersity_warning=None,
            offset=offset[n] / numbers["intensity"].value[n] if offset[n] else 0.0,
            components=components[n],
            **{key: quantity.at(n) for key, quantity in numbers.items()},
            **{key: float(inverted[key][n]) for key in CHOSEN_PER_DECAY if key in inverted},
        )
        for n, name in enumerate(names)
    ]
    return regions, sizing.relabel(_arrays(regions, decays, inverted))


def _distributions(
    decays: Decays, components: list[list[Component]], offset: Floats, settings: InversionSettings
) -> Arrays:
    """Under `auto`, a region is drawn as the components that it is reported to have."""
    if not METHODS[settings.method].finished_by:
        return decays.inverted(settings)
    lines, fit = np.zeros((len(decays), len(decays.grid))), offset[:, None] + 0 * decays.values.T
    drawn, broad = np.full(len(decays), Drawn.DISTRIBUTION), np.zeros(len(decays))
    for n, parts in enumerate(components):
        sharp = [part for part in parts if part.kind == "sharp"]
        for part in sharp:
            centre = np.array(10**part.log10_D.value)
            mean = part.log10_D
            width = np.array(min(mean.high - mean.value, mean.value - mean.low) * LN10 / 2)
            lines[n] += part.intensity.value * gaussian_lines(decays.grid, centre, width)
            fit[n] += part.intensity.value * decays.attenuation(centre)
        if sharp:
            drawn[n] = Drawn.LINES_AND_DISTRIBUTION
            broad[n] = sum(part.intensity.value for part in parts if part.kind == "broad")
    sketch = Sketch(lines, fit, drawn, broad)
    rest = decays.left_by(sketch).inverted(for_distributions(settings))
    whole = sketch.finished(rest["distribution"].T)
    fit += (whole - lines) @ decays.attenuation(decays.grid)
    only_lines = (drawn != Drawn.DISTRIBUTION) & (broad == 0)
    return rest | Arrays.of(
        {
            "distribution": (("diffusion", "column"), whole.T),
            "fit": (("row", "column"), fit.T),
            "converged": ("column", rest["converged"] | only_lines),
        }
    )


def _arrays(regions: list[Region], decays: Decays, inverted: Arrays) -> Arrays:
    table: dict[str, tuple[Any, Any]] = {
        "region_fit": (("row", "region"), inverted["fit"]),
        "region_converged": ("region", inverted["converged"]),
        "region_decay": (("row", "region"), decays.values),
        "shape": ("region", np.array([region.shape for region in regions], dtype=object)),
        "ppm_low": ("region", [region.ppm[0] for region in regions]),
        "ppm_high": ("region", [region.ppm[1] for region in regions]),
        "negative": ("region", [region.negative for region in regions]),
    }
    for name in inverted.data:
        if name.startswith("distribution"):
            table[f"region_{name}"] = ("diffusion", "region"), inverted[name]
        elif name in CHOSEN_PER_DECAY:
            table[name] = "region", inverted[name]
    estimates = [region.estimates() for region in regions]
    for name in estimates[0]:
        table |= Estimate.joined([one[name] for one in estimates]).variables(name, "region")
    names = np.array([region.name for region in regions], dtype=object)
    return Arrays.of(table, inverted.coords | {"region": ("region", names)})
