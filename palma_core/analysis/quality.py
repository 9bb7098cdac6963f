"""Flags: when not to trust a result, and what to change at the spectrometer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr

from palma_core.analysis.decays import Decays
from palma_core.analysis.plain_fit import mono_exponential
from palma_core.arrays import Floats, Integers, Mask
from palma_core.fitting.entropy import entropic_estimate
from palma_core.fitting.exponentials import fit_exponentials
from palma_core.fitting.least_squares import minimise
from palma_core.fitting.problem import Problem
from palma_core.readers.experiment import Experiment
from palma_core.results.flags import Flag, FlagCode
from palma_core.results.regions import Region

_FEWEST_GRADIENTS = 8
PLAUSIBLE_KELVIN = (173.0, 423.0)
_UNIFORM_GRADIENT_WIDTH = 0.15  # in log10 D: the pure lines of the public Bruker sets reach this
_MESSAGES = {
    FlagCode.LOW_SIGNAL: (
        "The signal of {} is under 20 times its noise, so D is rough and the width means little. "
        "Acquire more scans."
    ),
    FlagCode.NO_DECAY: (
        "The signal of {} does not decay, so its D is an upper limit. Check that the gradient "
        "amplifier is on, or lengthen δ or Δ greatly."
    ),
    FlagCode.TOO_LITTLE_ATTENUATION: (
        "More than 30 % of the signal of {} is left in the strongest row, so a slow part could "
        "hide. Lengthen δ or Δ until about 5 % is left."
    ),
    FlagCode.TOO_MUCH_ATTENUATION: (
        "The signal of {} is gone within the first few rows, or half gone before the first. "
        "Shorten δ or Δ, or start from a weaker gradient."
    ),
    FlagCode.CONVECTION: (
        "The signal of {} falls faster than an exponential, which diffusion cannot do. The sample "
        "probably convects, and D is too high. Use a double stimulated echo, a narrower tube or a "
        "shorter Δ."
    ),
    FlagCode.OUTLYING_ROW: (
        "The decay of {} has an outlier in row {rows}. Leave it out with --exclude-rows, and if it "
        "is the first, add dummy scans."
    ),
    FlagCode.MISFIT: (
        "The decay of {} scatters far more than its noise, and no distribution can follow it. "
        "Check the lock, the temperature and the relaxation delay, and do not spin the sample."
    ),
    FlagCode.GRID_EDGE: (
        "The distribution of {} presses against the end of the range of D, so its mean and width "
        "are cut off. Widen diffusion_range, or the range of gradients."
    ),
}


@dataclass(frozen=True)
class Fault:
    flag: Flag
    regions: list[str]


def instrument_flags(experiment: Experiment) -> list[Flag]:
    flags = []
    if (gradients := len(np.unique(experiment.b))) < _FEWEST_GRADIENTS:
        message = (
            f"There are only {gradients} gradient strengths, too few to judge a distribution. "
            "Acquire 16 or more, and 32 for dispersity."
        )
        flags.append(Flag(code=FlagCode.TOO_FEW_ROWS, message=message))
    if experiment.is_series and experiment.elapsed is None:
        message = (
            "The gradients repeat as in a series, but the rows have no times, so all were taken "
            "for one decay. If the sample changed, run `palma kinetics` with --row-time."
        )
        flags.append(Flag(code=FlagCode.NO_TIMES, message=message))
    kelvin = experiment.description.temperature
    if kelvin is not None and not PLAUSIBLE_KELVIN[0] <= kelvin <= PLAUSIBLE_KELVIN[1]:
        message = (
            f"The recorded temperature, {kelvin:g} K, is implausible, and D changes by 2 to 3 % "
            "for "
            "each kelvin. Check that the temperature unit is on and reports in kelvin."
        )
        flags.append(Flag(code=FlagCode.IMPLAUSIBLE_TEMPERATURE, message=message))
    return flags


@np.errstate(all="ignore")
def assess(
    names: Sequence[str], decays: Decays, row_numbers: Integers, changing: bool = False
) -> list[Fault]:
    """The faults of the regions' decays. In a `changing` sample, scatter is not a fault."""
    problem = decays.posed()
    mono, detected = mono_exponential(problem)
    thermal = problem.noise if problem.stated_noise is None else problem.stated_noise
    outlier, cleaned = _without_outlier(problem)
    left = problem.attenuation(mono.value)
    distinct = np.unique(problem.attenuation.b, return_index=True)[1]
    fitted_end = (problem.best_fit[0] @ problem.kernel[-1]).clip(min=0)
    constant = (mono.low <= 0) | (left[:, -1] > 0.97 * left[:, 0])
    too_fast = ((left[:, distinct] > 0.05).sum(axis=1) < min(4, len(distinct) - 1)) | (
        left[:, 0] < 0.5
    )
    decaying = detected & (~constant | too_fast)
    faults = {
        FlagCode.LOW_SIGNAL: ~detected | (thermal > 1 / 20),
        FlagCode.NO_DECAY: detected & ~decaying,
        FlagCode.TOO_LITTLE_ATTENUATION: decaying & (fitted_end > 0.3 + 2 * thermal / np.sqrt(2)),
        FlagCode.TOO_MUCH_ATTENUATION: decaying & too_fast,
        FlagCode.CONVECTION: decaying & _faster_than_exponential(cleaned),
        FlagCode.OUTLYING_ROW: detected & (outlier >= 0) & (not changing),
        FlagCode.MISFIT: detected
        & (cleaned.noise > np.maximum(8 * thermal, 0.005))
        & (not changing),
        FlagCode.GRID_EDGE: decaying & _at_edge(problem),
    }
    in_given_order = np.argsort(decays.attenuation.b, kind="stable")
    rows = sorted(set(row_numbers[in_given_order[outlier[faults[FlagCode.OUTLYING_ROW]]]]))
    found_faults = []
    for code, affected in faults.items():
        regions = [name for name, hit in zip(names, affected, strict=True) if hit]
        if regions:
            listed = ", ".join(regions[:5]) + (
                f" and {len(regions) - 5} more" if len(regions) > 5 else ""
            )
            message = _MESSAGES[code].format(listed, rows=" or ".join(map(str, rows)))
            found_faults.append(Fault(Flag(code=code, message=message), regions))
    return found_faults


def warn_of_artefacts(
    regions: list[Region],
    found_faults: list[Fault],
    flags: list[Flag],
    nonuniformity: Sequence[float],
) -> list[Region]:
    """Adds `dispersity_warning` to each region: a sentence, or None."""
    general = [flag.code for flag in flags if flag.code in (FlagCode.DRIFT, FlagCode.TOO_FEW_ROWS)]
    warned = []
    for region in regions:
        causes = general + [f.flag.code for f in found_faults if region.name in f.regions]
        warning = None
        if causes and region.shape:
            listed = ", ".join(code.label for code in causes)
            warning = f"An artefact may have changed this dispersity. See the flags: {listed}."
        elif region.dispersity.value > 2:
            warning = "Above 2, dispersity from diffusion is unreliable. Compare the width instead."
        elif (
            region.shape
            and region.dispersity.low > 1.01
            and not nonuniformity
            and region.sigma_log10.value < _UNIFORM_GRADIENT_WIDTH
        ):
            warning = (
                "A gradient that varies over the sample gives this much width by itself. "
                "Calibrate the probe with `palma calibrate --nonuniform`."
            )
        warned.append(region.but(dispersity_warning=warning))
    return warned


def _without_outlier(problem: Problem) -> tuple[Integers, Problem]:
    """The row of each decay that the others cannot explain, or −1; and the decays without it."""
    b = np.unique(problem.attenuation.b)
    # A component that only the first rows see would explain away an error in them.
    slow = problem.diffusion[problem.diffusion * b[min(3, len(b) - 1)] <= 3]
    whole = replace(problem, diffusion=slow if len(slow) >= 8 else problem.diffusion)
    amplitudes, cost = whole.best_fit
    residual = np.abs(whole.misfit(amplitudes @ whole.kernel.T, np.arange(len(whole))))
    suspect = residual.argmax(axis=1)
    weights = np.broadcast_to(problem.weights, problem.decays.shape)
    others = np.arange(weights.shape[1]) != suspect[:, None]
    rest = replace(whole, weights=weights * others)
    excess = np.sqrt((cost - rest.best_fit[1]).clip(min=0))
    freedom = rest.rows - np.count_nonzero(rest.best_fit[0], axis=1) - 1
    chance = 2 * problem.rows * stdtr(freedom.clip(min=1), -excess / rest.noise)
    # Where a faster component mends the whole decay, it is real.
    unmended = problem.best_fit[1] > 0.3 * excess**2
    found = (
        (freedom >= 3)
        & (chance < 1e-3)
        & (excess > 0.01)
        & (unmended | (suspect == 0) & (excess > 0.05))
    )
    return np.where(found, suspect, -1), replace(
        problem, weights=weights * (others | ~found[:, None])
    )


def _faster_than_exponential(problem: Problem) -> Mask:
    """Whether exp(−x − κx²), x = b·D, fits better with κ > 0, or the signal turns negative."""
    mono = fit_exponentials(problem)

    def residuals(values: Floats, which: Integers) -> Floats:
        diffusion = np.exp(values[:, 1]) / problem.b_scale
        bend = np.exp(
            -values[:, 2:]
            * (problem.attenuation.b / problem.b_scale * np.exp(start[which, 1:2])) ** 2
        )
        return problem.misfit(values[:, :1] * problem.attenuation(diffusion) * bend, which)

    start = np.column_stack(
        [mono.amplitude, np.log(mono.diffusion * problem.b_scale), np.zeros(len(problem))]
    )
    bent = minimise(residuals, start, (np.array([0, -20, 0]), np.array([1e6, 20, 10])))
    noise = problem.scatter(bent.cost, 3)
    chance = stdtr(
        (problem.rows - 3).clip(min=1), -np.sqrt((mono.cost - bent.cost).clip(min=0)) / noise
    )
    lowest = np.sort(problem.decays * problem.weights, axis=1)[:, 1]
    thermal = noise if problem.stated_noise is None else problem.stated_noise
    return (chance < 2e-4) & (bent.values[:, 2] > 0.003) | (lowest < -np.maximum(4 * thermal, 0.01))


def _at_edge(problem: Problem) -> Mask:
    distribution = entropic_estimate(problem)
    end = max(len(problem.diffusion) // 25, 1)
    at_ends = np.maximum(distribution[:, :end].sum(axis=1), distribution[:, -end:].sum(axis=1))
    return at_ends > 0.1 * distribution.sum(axis=1)
