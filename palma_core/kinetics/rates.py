"""Rate laws, fitted with intervals that allow for errors shared between frames."""

from collections.abc import Callable

import numpy as np

from palma_core.arrays import Floats
from palma_core.fitting.statistics import coverage_factor
from palma_core.kinetics.course import Observations
from palma_core.results.estimate import Estimate
from palma_core.results.rates import Rate, RateStatus

# The part of the whole change that has happened, as a function of k·t.
_PROGRESS: dict[int, Callable[[Floats], Floats]] = {
    0: lambda x: x,
    1: lambda x: -np.expm1(-x),
    2: lambda x: x / (1 + x),
}
_HALF_WAY = {1: float(np.log(2)), 2: 1.0}
_MEASURABLE = 4.0  # standard errors; more than 2, because k is free to seek out the noise


def rate_curve(rate: Rate, time: Floats) -> Floats | None:
    """The fitted law, if there is one."""
    if rate.start is None or rate.change is None:
        return None
    return rate.start + rate.change * _PROGRESS[rate.order](rate.k.value * time)


@np.errstate(all="ignore")
def fit_rate(observations: Observations, order: int, time: Floats, trace: Floats) -> Rate:
    """`trace` at `time` is what is shown of the quantity, and serves for R² alone."""
    if len(time) < 4 or len(observations.observed) < 4:
        return Rate(order=order, status=RateStatus.TOO_FEW_FRAMES)
    span = float(observations.time.max())
    quickest = 5 / max(float(observations.time.min()), span / 2000)
    rates = np.geomspace(0.01 / span, quickest, 150) if order else np.array([1 / span])
    costs = _costs(observations, order, rates)
    k = rates[costs.argmin()]
    for narrow in (1.1, 1.005) if order else ():
        close = (k * np.geomspace(1 / narrow, narrow, 41)).clip(rates[0], rates[-1])
        k = close[_costs(observations, order, close).argmin()]

    progress = _PROGRESS[order](k * observations.time)
    design = observations.view @ np.column_stack([np.ones_like(progress), progress])
    start, change = np.linalg.pinv(design) @ observations.observed
    residual = observations.observed - design @ [start, change]
    by_rate = observations.view @ (
        change * (_PROGRESS[order](k * 1.0001 * observations.time) - progress) / 1e-4
    )
    jacobian = np.column_stack([design, by_rate]) if order else design
    # Scatter about the law beyond what the noise explains widens the interval.
    expected = (
        observations.spread.power(2).sum()
        - ((np.linalg.qr(jacobian)[0].T @ observations.spread) ** 2).sum()
    )
    excess = max(float(residual @ residual / max(expected, 1e-12)), 1.0)
    change_error = np.linalg.norm(np.linalg.pinv(design)[1] @ observations.spread) * np.sqrt(excess)
    if not abs(change) > _MEASURABLE * change_error:
        return Rate(order=order, status=RateStatus.NO_CHANGE)

    factor = float(coverage_factor(observations.freedom))
    if order:
        influence = np.linalg.pinv(jacobian)[2]
        sharing = ((influence @ observations.spread) ** 2).sum() / (influence @ influence)
        interval = _profile(
            observations, order, rates, k, residual @ residual + factor**2 * excess * sharing
        )
        bounded = interval[0] > 0 and interval[1] < rates[-1]
        status = RateStatus.FITTED if bounded else RateStatus.ONLY_A_LIMIT
        constant, half_life = Estimate(float(k), *interval), _HALF_WAY[order] / k
    else:
        slope, reach = float(change * k), float(factor * change_error * k)
        constant, half_life = Estimate(slope, slope - reach, slope + reach), np.nan
        status, change = RateStatus.FITTED, 1.0
    rate = Rate(
        k=constant,
        half_life=half_life,
        order=order,
        status=status,
        change=change,
        start=start,
        misfit=np.sqrt(excess),
    )
    known = np.isfinite(trace)
    unexplained = (np.subtract(trace, rate_curve(rate, time))[known] ** 2).sum()  # type: ignore[arg-type]
    return rate.but(r_squared=1 - unexplained / (trace[known].var() * known.sum()))


def _costs(observations: Observations, order: int, rates: Floats) -> Floats:
    """The squared residual at each rate, with the best start and change."""
    level = observations.view @ np.ones(len(observations.time))
    level = level / np.linalg.norm(level)
    curves = observations.view @ _PROGRESS[order](np.outer(observations.time, rates))
    curves -= np.outer(level, level @ curves)
    rest = observations.observed - level * (level @ observations.observed)
    fitted = curves * np.nan_to_num(rest @ curves / (curves**2).sum(axis=0))
    costs: Floats = ((rest[:, None] - fitted) ** 2).sum(axis=0)
    return costs


def _profile(
    observations: Observations, order: int, rates: Floats, k: float, limit: float
) -> list[float]:
    """The rates on either side of k at which the cost reaches `limit`; 0 if none is too slow."""
    ends = []
    for end in (rates[0], rates[-1]):
        tried = k * (end / k) ** np.concatenate([[0], np.geomspace(1e-6, 1, 120)])
        costs = _costs(observations, order, tried)
        beyond = np.flatnonzero(costs[1:] > limit)
        if len(beyond):
            pair = slice(beyond[0], beyond[0] + 2)
            ends.append(float(np.interp(limit, costs[pair], tried[pair])))
        else:
            ends.append(0.0 if end == rates[0] else float(end))
    return ends
