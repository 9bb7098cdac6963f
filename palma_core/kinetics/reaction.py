"""Follows all regions of a series, with what they have in common: species, viscosity, steps."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from palma_core.analysis.decays import Decays, Lines
from palma_core.analysis.molar_mass import Sizing
from palma_core.arrays import Floats
from palma_core.errors import UnfinishedError
from palma_core.kinetics.composition import compose
from palma_core.kinetics.frames import Frames, residuals_of
from palma_core.kinetics.joint import Rows
from palma_core.kinetics.rates import blank_rate
from palma_core.kinetics.species import Species, find_species, fit_as_one_line
from palma_core.kinetics.traces import Followed, Plan, follow_region
from palma_core.kinetics.viscosity import Suspicion, Viscosity
from palma_core.results.estimate import Estimate
from palma_core.results.instrument import Instrument
from palma_core.results.rates import Rate, RateStatus
from palma_core.settings import Range, Settings

_FEWEST_ROWS = 16
_MOST_TIMES = 1000
_SAME_STEP = 0.2  # in ln k


@dataclass(frozen=True)
class Setting:
    """What the whole spectrum shows, and each region is then followed against."""

    plan: Plan
    species: list[Species]
    viscosity: Viscosity | None  # that is corrected for
    suspicion: Suspicion | None  # of the small molecules, unless a reference is named


@np.errstate(all="ignore")
def survey(
    source: Path,
    lines: Lines,
    reference: tuple[Range, Decays] | None,
    time: Floats,
    frames: Frames,
    settings: Settings,
    sizing: Sizing,
    instrument: Instrument,
) -> Setting:
    kinetics, analysis = settings.kinetics, settings.analysis
    if kinetics.joint and len(time) < _FEWEST_ROWS:
        raise UnfinishedError(
            source,
            f"has {len(time)} rows, and a joint fit needs {_FEWEST_ROWS}. Wait for more rows.",
        )
    shown = time[:: -(-len(time) // _MOST_TIMES)] if kinetics.joint else frames.time
    free = analysis.shape == "model-free"
    plan = Plan(
        shown, frames, kinetics.joint, kinetics.chosen_law, sizing, free, instrument.small_above
    )
    species = find_species(lines, time, sizing.nu, instrument)
    if reference is not None:
        fit = fit_as_one_line(Rows.of(reference[1], time), sizing.nu)
        others = [one for one in species if not one.reaches_into(reference[0])]
        viscosity = Viscosity(fit, analysis.reference_diffusion).joined_by(others)
        return Setting(plan, species, viscosity, None)
    suspicion = Suspicion.of(species)
    if suspicion and suspicion.witnesses > 1:
        return Setting(plan, species, suspicion.viscosity, suspicion)
    plan = replace(plan, doubt=suspicion.viscosity if suspicion else None)
    return Setting(plan, species, None, suspicion)


@np.errstate(all="ignore")
def follow(
    region: tuple[str, Range, Decays],
    time: Floats,
    setting: Setting,
    settings: Settings,
    instrument: Instrument,
) -> Followed:
    name, limits, decay = region
    rows, plan, viscosity = Rows.of(decay, time), setting.plan, setting.viscosity
    others = [one for one in setting.species if not one.lies_wholly_in(limits)]
    slowing = viscosity.at(rows.time)[0] if viscosity else None
    found = compose(rows, others, plan.sizing.nu, settings.analysis.shape, instrument, slowing)
    is_reference = name == settings.analysis.reference
    left = residuals_of(found.fit, decay, time)
    followed = follow_region(decay, left, found, plan, None if is_reference else viscosity)
    for part in (followed.whole, *followed.components) if is_reference else ():
        for key in {"log10_D", "inverse_Mn"} & part.rates.keys():
            part.rates[key] = blank_rate(part.rates[key].law, RateStatus.REFERENCE)
    return followed


def settle_steps(followed: Mapping[str, Followed]) -> None:
    """B and C of A → B → C give both constants, but only A tells which comes first."""
    every = [part.rates for one in followed.values() for part in (one.whole, *one.components)]
    amounts = [rates["intensity"] for rates in every]
    falling = [r.k.value for r in amounts if r.law == "first" and r.k.known and (r.change or 0) < 0]
    for rates in every:
        for key, rate in rates.items():
            if rate.k2 and rate.steps_known is None:
                rates[key] = _in_order(rate, rate.k2, falling)


def _in_order(rate: Rate, other: Estimate[float], reactants: list[float]) -> Rate:
    first, second = (
        min((abs(np.log(k / one.value)) for k in reactants), default=np.inf)
        for one in (rate.k, other)
    )
    if second < min(first, _SAME_STEP):
        return rate.but(k=other, k2=rate.k, steps_known=True)
    return rate.but(steps_known=bool(first < _SAME_STEP))


def with_end_group(followed: dict[str, Followed], names: tuple[str, str], nu: float) -> None:
    """Đ = (D_chain/D_end)^(−1/ν), as for one experiment. Every other region gets blanks."""
    chain, end = (followed[name].whole.traces["log10_D"] for name in names)
    reach = np.hypot(chain.high - chain.value, end.high - end.value)
    found = Estimate.around(end.value - chain.value, reach).map(lambda log: 10 ** (log / nu))
    for name, one in followed.items():
        own = found.where(np.full(len(reach), name == names[0]))
        whole = replace(one.whole, traces=one.whole.traces | {"end_group_dispersity": own})
        followed[name] = replace(one, whole=whole)
