"""Follows one region through a series: the traces and rates of all of it, and of its parts."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from palma_core.analysis.decays import Decays
from palma_core.analysis.molar_mass import Sizing
from palma_core.arrays import Floats, Mask
from palma_core.fitting.statistics import LN10
from palma_core.kinetics.composition import Composition
from palma_core.kinetics.course import Course, Observations, sampled
from palma_core.kinetics.frames import Frames, follow_frames, shape_doubt
from palma_core.kinetics.joint_course import joint_course
from palma_core.kinetics.rates import blank_rate, fit_rate
from palma_core.kinetics.viscosity import Viscosity
from palma_core.results.estimate import Estimate
from palma_core.results.rates import Rate, RateStatus

_DETECTED = 8.0  # times the noise
_SPENT = 0.015  # of its largest intensity: what is left below that is its neighbours' wings
_MOSTLY_SEEN = 0.3  # of the time, for a rate of size or width
# What a steady sample shows on a real instrument: the public PMMA replicates differ by 1.1 % in D.
_LEAST_CHANGE = {"log10_D": 0.02 / LN10, "sigma_log10": 0.02, "intensity": 0.02}
_MISFIT = 0.003  # of the signal
_LINE_TO_LINE = 0.01  # in ln D; the lines of one molecule differ by that in the public mixtures
_SAMPLES = 24


@dataclass(frozen=True)
class Plan:
    """What all regions of a series are followed with."""

    time: Floats  # at which traces are given
    frames: Frames
    joint: bool
    law: str
    sizing: Sizing
    model_free: bool
    small_above: float
    doubt: Viscosity | None = None  # a change that is suspected, but not corrected for


@dataclass(frozen=True)
class Traced:
    """A region, or a component of one."""

    traces: dict[str, Estimate[Floats]]  # by quantity
    rates: dict[str, Rate]
    shape: str
    sharp: bool
    small: bool
    smooth: Course  # from the joint fit, from time 0 and then at the times of the traces
    present: Mask
    parts: list[int] = field(default_factory=list)  # its columns in `JointFit.signal`


@dataclass(frozen=True)
class Followed:
    """One region."""

    whole: Traced
    components: list[Traced]  # slowest first
    composition: Composition
    left: Decays  # the residuals of its joint fit
    shift: Floats  # (time,) what was taken off ln D for the viscosity
    misfit: bool

    @property
    def broad(self) -> bool:
        return any(
            not part.sharp and part.present.mean() > _MOSTLY_SEEN for part in self.components
        )


@np.errstate(all="ignore")
def follow_region(
    decay: Decays,
    left: Decays,
    found: Composition,
    plan: Plan,
    viscosity: Viscosity | None,
) -> Followed:
    fit, moments = found.fit, np.append(0.0, plan.time)
    size, chance = fit.lack_of_fit
    misfit = size > _MISFIT and chance < 1e-6
    visible = np.interp(plan.time, plan.frames.time, _above_noise(decay, plan.frames)) > 0.5
    has_width = fit.smoothed.bases[2].size > 0

    def traced(broad: bool, sharp: list[int]) -> Traced:
        smooth = joint_course(fit, moments, broad, sharp)
        is_sharp = (found.sharp or not broad) and broad + len(sharp) == 1
        if broad and has_width:
            doubt = shape_doubt(fit, left, plan.frames, moments)
            smooth = replace(smooth, estimate=smooth.estimate.each(Estimate.widened, doubt))
        course = replace(
            smooth,
            time=plan.time,
            estimate=smooth.estimate.each(lambda e: e.take(slice(1, None))),
            root=None,
        )
        if broad and has_width and not sharp and not plan.joint:
            course = _in_frames(
                course,
                follow_frames(fit, left, plan.frames, plan.model_free or misfit),
                found,
                misfit,
            )
        elif broad:
            for rival in found.rivals:
                other = joint_course(rival, plan.time, broad, sharp).estimate
                course = replace(course, estimate=course.estimate.each(Estimate.spanning, other))
        if viscosity:
            course, smooth = viscosity.removed_from(course), viscosity.removed_from(smooth)
        course = replace(course, estimate=course.estimate.moved(partial(_doubted, plan=plan)))
        sizing = plan.sizing if broad and has_width else replace(plan.sizing, probe=None)
        one = _traced(course, smooth, visible, replace(plan, sizing=sizing), is_sharp)
        return replace(one, parts=[0] * broad + [n + 1 for n in sharp])

    whole = traced(True, found.shown)
    parts = (
        [traced(True, []), *(traced(False, [n]) for n in found.shown)] if found.shown else [whole]
    )
    total = sum(part.traces["intensity"].value.clip(min=0) for part in parts)
    parts = [_with_share(part, np.asarray(total), len(parts) == 1, whole.present) for part in parts]
    parts.sort(key=lambda part: float(np.median(part.smooth.estimate.mean.value)))
    shift = viscosity.at(plan.time)[0] if viscosity else np.zeros(len(plan.time))
    return Followed(whole, parts, found, left, shift, misfit)


def _doubted(place: Estimate[Floats], plan: Plan) -> Estimate[Floats]:
    """With what differs from line to line, and reaching out to what a correction would give."""
    place = place.widened(_LINE_TO_LINE)
    if not plan.doubt:
        return place
    shift, spread = plan.doubt.at(plan.time)
    return place.spanning(
        place.map(lambda x: x - shift).widened(2 * np.linalg.norm(spread, axis=1))
    )


def _in_frames(joint: Course, framed: Course, found: Composition, misfit: bool) -> Course:
    """Each frame's own numbers. Rates still come from all rows, unless their fit has failed."""
    estimate = framed.estimate
    if found.fit.sharp_parts:  # what was taken off has errors that a frame cannot see
        estimate = estimate.each(
            lambda own, smooth: own.widened(0.7 * (smooth.high - smooth.value)), joint.estimate
        )
    return replace(
        framed, estimate=estimate, observations=(framed if misfit else joint).observations
    )


def _traced(
    course: Course,
    smooth: Course,
    visible: Mask,
    plan: Plan,
    sharp: bool,
) -> Traced:
    numbers = plan.sizing.reported(course.estimate, 1.0)
    amount = smooth.estimate.intensity.take(slice(1, None))
    # Where the signal is lost in the noise, it has no size.
    present = visible & (numbers["intensity"].low > 0.3 * numbers["intensity"].value)
    present &= (amount.low > 0.3 * amount.value) & (amount.value > _SPENT * amount.value.max())
    traces = {key: trace.where(present) for key, trace in numbers.items()}
    # Nor can a frame by itself extrapolate it to b = 0.
    pairs = zip(numbers["intensity"].parts, amount.parts, strict=True)
    traces["intensity"] = Estimate(*(np.where(present, own, joint) for own, joint in pairs))

    always = smooth.estimate.intensity
    ever_seen = bool(present.any() or (always.low > 0.5 * always.value).any())

    def rate(quantity: str, observations: Observations | None) -> Rate:
        if not (ever_seen if quantity == "intensity" else present.mean() > _MOSTLY_SEEN):
            return blank_rate(plan.law, RateStatus.TOO_LITTLE_SIGNAL)
        if observations is None or (sharp and quantity == "sigma_log10"):
            return blank_rate(plan.law, RateStatus.NO_CHANGE)
        least = _LEAST_CHANGE[quantity] * (amount.value.max() if quantity == "intensity" else 1)
        trace = traces[quantity].value
        return fit_rate(observations, plan.law, plan.time, trace, least, quantity)

    rates = {key: rate(key, seen) for key, seen in course.reported_observations().items()}
    place = np.average(smooth.estimate.mean.value, weights=always.value**2 + 1e-300)
    small = sharp and place > np.log(plan.small_above)
    one = Traced(traces, rates, course.shape, sharp, bool(small), smooth, present)
    if "Mn" in traces:
        changes = rates["log10_D"].status not in (
            RateStatus.NO_CHANGE,
            RateStatus.TOO_LITTLE_SIGNAL,
        )
        rates["inverse_Mn"] = (
            mass_rate(one, plan, -1, "zeroth")
            if changes
            else blank_rate("zeroth", rates["log10_D"].status)
        )
    return one


def mass_rate(one: Traced, plan: Plan, power: int, law: str) -> Rate:
    """The law of Mn, or of its inverse. Its interval includes the doubt about the shape."""
    smooth, nu = one.smooth, plan.sizing.nu
    assert smooth.root and plan.sizing.law
    where = np.flatnonzero(one.present)
    where = 1 + where[np.unique(np.linspace(0, len(where) - 1, _SAMPLES).astype(int))]
    place = smooth.estimate.at_mn.take(where)
    value, root = plan.sizing.law.mass(np.exp(place.value)) ** power, smooth.root.at_mn[where]
    shape = np.sqrt((((place.high - place.value) / 2) ** 2 - (root**2).sum(axis=1)).clip(min=0))
    floor = 0.01 * value.max() / value  # so that the first, smallest values do not rule
    spread = np.column_stack([root, shape, np.diag(0.5 * shape + floor)]) * value[:, None] / nu
    seen = sampled(smooth.time[where], value, spread, 100)
    trace = one.traces["Mn"].value ** power
    rate = fit_rate(seen, law, plan.time, trace, 0.02 / nu * value.mean(), "Mn")
    # A straight line through a curve has a slope, but it is no constant of anything.
    curved = law == "zeroth" and rate.k.known and (rate.misfit or 0) > 1.5 and rate.r_squared < 0.98
    return blank_rate(law, RateStatus.NO_FIT) if curved else rate


def _with_share(part: Traced, total: Floats, alone: bool, present: Mask) -> Traced:
    own = part.traces["intensity"]
    share = own.map(lambda x: np.ones(len(x)) if alone else (x / total).clip(0, 1)).where(present)
    diffusion = part.traces["log10_D"].map(lambda log: 10**log)
    return replace(part, traces={"share": share, "D": diffusion, **part.traces})


def _above_noise(decay: Decays, frames: Frames) -> Floats:
    """1 for each frame whose weakly attenuated rows together stand out from their noise."""
    if decay.noise is None:
        return np.ones(len(frames))
    early = decay.attenuation.b <= np.quantile(decay.attenuation.b, 0.25)
    signal, rows = (
        np.append(0, np.cumsum(part * early))
        for part in (decay.values[:, 0] / decay.noise[:, 0], 1)
    )
    count = rows[frames.stop] - rows[frames.start]
    return 1.0 * (signal[frames.stop] - signal[frames.start] >= _DETECTED * np.sqrt(count))
