"""When a reaction reaches the conversion or the Mn that was set for it."""

from collections.abc import Iterator, Mapping

import numpy as np

from palma_core.arrays import Floats
from palma_core.kinetics.conversion import Consumed
from palma_core.kinetics.laws import rate_curve
from palma_core.kinetics.traces import Followed, Plan, Traced, mass_rate
from palma_core.results.estimate import UNKNOWN, Estimate
from palma_core.results.rates import Rate, RateStatus
from palma_core.results.reaction import Conversion, Target

_HORIZON = 30.0  # times the duration so far


def conversion_target(goal: float, consumed: Consumed | None, found: Conversion | None) -> Target:
    target = Target(quantity="conversion", value=goal, reached=False, time=UNKNOWN)
    if not consumed or not found:
        return target
    time, value = np.array(found.time), np.array(found.value, dtype=float)
    if value[-1] >= goal:
        bands = (np.array(band, dtype=float) for band in (found.high, found.low))
        return target.but(reached=True, time=_crossing(time, goal, value, *bands))
    amount = consumed.part.smooth.estimate.intensity.value[-1]
    level = amount * (1 - goal) / (1 - value[-1])
    return target.but(time=_forecast(consumed.part.rates["intensity"], level, float(time[-1])))


@np.errstate(all="ignore")
def mass_target(goal: float, followed: Mapping[str, Followed], plan: Plan) -> Target:
    """Of the polymer whose Mn is best known. It may be rising or falling towards the `goal`."""
    target = Target(quantity="Mn", value=goal, reached=False, time=UNKNOWN)
    polymers = [(name, part) for name, part in _polymers(followed) if part.present.sum() > 3]
    if not polymers or not plan.sizing.law:
        return target
    name, part = min(polymers, key=lambda pair: _doubt(pair[1]))
    time, law = plan.time[part.present], plan.sizing.law
    mass = (
        part.smooth.estimate.at_mn.take(slice(1, None)).take(part.present).map(np.exp).map(law.mass)
    )
    sign = 1.0 if goal > mass.value[np.argmax(mass.high < 1.5 * mass.low)] else -1.0
    if sign * mass.value[-1] >= sign * goal and mass.high[-1] < 1.5 * mass.low[-1]:
        signed = mass.map(lambda values: sign * values)
        crossing = _crossing(time, sign * goal, signed.value, signed.high, signed.low)
        return target.but(region=name, reached=True, time=crossing)
    fits = [(power, mass_rate(part, plan, power, "auto")) for power in (1, -1)]
    # A straight line is the safer guide: Mn in step growth, and its inverse in scission.
    power, rate = min(
        fits,
        key=lambda f: (
            not f[1].k.known,
            round(f[1].misfit or 9),
            f[1].law != "zeroth",
            f[1].law != "first",
        ),
    )
    return target.but(region=name, time=_forecast(rate, goal**power, float(time[-1])))


def _polymers(followed: Mapping[str, Followed]) -> Iterator[tuple[str, Traced]]:
    for name, one in followed.items():
        yield from (
            (name, part) for part in one.components if "Mn" in part.traces and not part.small
        )


def _doubt(part: Traced) -> tuple[bool, float]:
    place = part.smooth.estimate.at_mn
    return part.rates["log10_D"].status is RateStatus.NO_CHANGE, float(
        place.high[-1] - place.value[-1]
    )


def _crossing(time: Floats, goal: float, *rising: Floats) -> Estimate[float]:
    """When each of a trace, its upper band and its lower band came to stay above the `goal`."""
    floors = (np.minimum.accumulate(values[::-1])[::-1] for values in rising)
    return Estimate(*(float(np.interp(goal, values, time)) for values in floors))


def _forecast(rate: Rate, level: float, now: float) -> Estimate[float]:
    """With either limit of k, the curve is made to keep its value and its slope of the present."""
    future = now * np.geomspace(1, _HORIZON, 2000)
    if (curve := rate_curve(rate, future)) is None:
        return UNKNOWN
    times = []
    for k in rate.k.parts:
        other = rate_curve(rate.but(k=Estimate(k or 1e-3 / now, k, k)), future)
        assert other is not None
        gained = other - other[0]
        with np.errstate(all="ignore"):
            gained *= 1 if rate.law == "zeroth" else (curve[1] - curve[0]) / gained[1]
            done = np.nan_to_num(gained / (level - curve[0]))
        times.append(float(np.interp(1, done, future)) if done.max() >= 1 else np.inf)
    if not np.isfinite(times[0]):
        return UNKNOWN
    margin = 0.03 * times[0]  # the level itself is known to about that
    return Estimate(
        times[0], max(min(times) - margin, now), min(max(times) + margin, _HORIZON * now)
    )
