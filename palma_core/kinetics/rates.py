"""Chooses the rate law of a trace, or says why it has none."""

from dataclasses import replace

import numpy as np

from palma_core.arrays import Floats, Integers
from palma_core.fitting.least_squares import minimise
from palma_core.fitting.statistics import LN10
from palma_core.kinetics.course import Observations
from palma_core.kinetics.law_fit import CLEARLY, LawFit
from palma_core.kinetics.laws import LAWS, rate_curve
from palma_core.results.rates import Rate, RateStatus

_STRAIGHT = 0.3  # k times the duration, below which a first order is a straight line
POOR = 2.5  # times the noise
_NO_FIT, _NO_FIT_AS_TOLD = 0.04, 0.2  # root mean square of the misfit, over the whole change


@np.errstate(all="ignore")
def fit_rate(
    observations: Observations,
    law: str,
    time: Floats,
    trace: Floats,
    least: float,
    quantity: str,
) -> Rate:
    """`trace` at `time` is what is shown of the quantity, NaN where it has no signal. A change
    below `least` is within what an instrument drifts. The law of log₁₀ D may be one of D
    itself, as it is in fast exchange."""
    blank = blank_rate(law, RateStatus.TOO_FEW_FRAMES)
    if len(time) < 4 or len(observations.observed) < 4:
        return blank
    shown = time[np.isfinite(trace)]
    fit = _chosen(observations, law, quantity)
    if quantity == "log10_D" and fit.misfit > 1.2:
        level = 10 ** np.interp(observations.time, shown, trace[np.isfinite(trace)])
        as_d = observations.minus(np.log10(level) - 1 / LN10).times(LN10 * level)
        other = replace(_chosen(as_d, law, quantity), linear_in_d=True)
        fit = other if fit.is_beaten_by(other) else fit

    rate = fit.rate()
    curve = rate_curve(rate, shown)
    assert curve is not None
    change, wandering = float(np.ptp(curve)), fit.deviation
    if not (fit.is_measurable and change * (1 - 2 * fit.doubt) > least):
        unruly = fit.misfit > POOR and wandering > least and not fit.linear_in_d
        return blank.but(status=RateStatus.NO_FIT if unruly else RateStatus.NO_CHANGE)
    seen = trace[np.isfinite(trace)]
    r_squared = float(1 - ((seen - curve) ** 2).mean() / seen.var())
    limit = _NO_FIT if law == "auto" else _NO_FIT_AS_TOLD
    if (fit.misfit > POOR and wandering > limit * fit.extent) or not r_squared > -0.1:
        return blank.but(status=RateStatus.NO_FIT, misfit=fit.misfit)
    return rate.but(r_squared=r_squared)


def blank_rate(law: str, status: RateStatus) -> Rate:
    name = "first" if law == "auto" else law
    return Rate(law=name, order=LAWS[name].order, status=status)


def _chosen(observations: Observations, law: str, quantity: str) -> LawFit:
    if law != "auto":
        return _best_form(observations, law)
    first = _best_form(observations, "first")
    if first.is_measurable and first.interval[1] * observations.time.max() < _STRAIGHT:
        first = _best_form(observations, "zeroth")
    if first.cost < first.expected / 3 + CLEARLY + first.tolerance:  # nothing could beat it
        return first
    names = [
        n
        for n, one in LAWS.items()
        if n != "first" and (quantity == "intensity" or not one.of_amounts)
    ]
    others = [fit for name in names if (fit := _best_form(observations, name)).shows_its_features]
    best = min(
        others,
        key=lambda fit: fit.cost + fit.price + 0.5 * first.tolerance * (len(fit.constants) - 1),
    )
    return best if first.is_beaten_by(best) else first


def _best_form(observations: Observations, name: str) -> LawFit:
    law, span = LAWS[name], float(observations.time.max())
    slowest, quickest = 0.01 / span, 5 / max(float(observations.time.min()), span / 2000)
    fits = []
    for stage in law.forms:
        fit = LawFit(observations, name, stage, np.array([1 / span]), (slowest, quickest))
        if law.second:
            fit = _search_both(fit, span)
        elif law.order:
            tried = np.geomspace(slowest, quickest, 150)
            for narrow in (1.1, 1.005, 1.0):
                k = tried[fit.costs(tried[None]).argmin()]
                tried = (k * np.geomspace(1 / narrow, narrow, 41)).clip(slowest, quickest)
            fit = replace(fit, constants=np.array([k]))
        fits.append(fit)
    return min(fits, key=lambda fit: fit.cost)


def _search_both(fit: LawFit, span: float) -> LawFit:
    """On a grid, and then downhill. A second constant that is a rate goes by its logarithm."""
    is_time = LAWS[fit.law].second == "t_half"
    low, high = np.log([0.3 / span, fit.reach[1]])
    bounds = np.array([low, 0 if is_time else low]), np.array([high, 1.2 if is_time else high])

    def constants(values: Floats) -> Floats:
        return np.array(
            [np.exp(values[:, 0]), span * values[:, 1] if is_time else np.exp(values[:, 1])]
        )

    def residuals(values: Floats, _: Integers) -> Floats:
        return fit.residuals(constants(values)).T

    grid = np.stack(np.meshgrid(*np.linspace(*bounds, 20).T), axis=-1).reshape(-1, 2)
    grid = grid if is_time else grid[grid[:, 0] > grid[:, 1]]
    best = minimise(residuals, grid[[fit.costs(constants(grid)).argmin()]], bounds).values
    found = constants(best)[:, 0]
    return replace(fit, constants=found if is_time else np.sort(found)[::-1])
