"""Rate laws, fitted with intervals that allow for errors shared between frames."""

from collections.abc import Callable
from typing import Any

import numpy as np

from palma_core.arrays import Floats
from palma_core.inversion.statistics import coverage_factor
from palma_core.kinetics.evidence import Evidence

# The part of the whole change that has happened, as a function of k·t.
_PROGRESS: dict[int, Callable[[Floats], Floats]] = {
    0: lambda x: x,
    1: lambda x: -np.expm1(-x),
    2: lambda x: x / (1 + x),
}
_HALF_WAY = {1: float(np.log(2)), 2: 1.0}
_MEASURABLE = 4.0  # standard errors; more than 2, because k is free to seek out the noise

Rate = dict[str, Any]


def no_rate(order: int, status: str) -> Rate:
    unknown = dict.fromkeys(("k", "k_interval", "half_life", "r_squared"))
    return {**unknown, "order": order, "status": status}


def rate_curve(rate: Rate, time: Floats) -> Floats:
    """The fitted law, start + change·progress(k·t). Of order 0, start + k·t."""
    curve: Floats = rate["start"] + rate["change"] * _PROGRESS[rate["order"]](rate["k"] * time)
    return curve


@np.errstate(all="ignore")
def fit_rate(evidence: Evidence, order: int, time: Floats, trace: Floats) -> Rate:
    """`trace` at `time` is what is shown of the quantity, and serves for R² alone."""
    if len(time) < 4 or len(evidence.observed) < 4:
        return no_rate(order, "too few frames for a rate")
    span = float(evidence.time.max())
    quickest = 5 / max(float(evidence.time.min()), span / 2000)
    rates = np.geomspace(0.01 / span, quickest, 150) if order else np.array([1 / span])
    costs = _costs(evidence, order, rates)
    k = rates[costs.argmin()]
    for narrow in (1.1, 1.005) if order else ():
        close = (k * np.geomspace(1 / narrow, narrow, 41)).clip(rates[0], rates[-1])
        k = close[_costs(evidence, order, close).argmin()]

    progress = _PROGRESS[order](k * evidence.time)
    design = evidence.view @ np.column_stack([np.ones_like(progress), progress])
    start, change = np.linalg.pinv(design) @ evidence.observed
    residual = evidence.observed - design @ [start, change]
    by_rate = evidence.view @ (
        change * (_PROGRESS[order](k * 1.0001 * evidence.time) - progress) / 1e-4
    )
    jacobian = np.column_stack([design, by_rate]) if order else design
    # Scatter about the law beyond what the noise explains widens the interval.
    expected = (
        evidence.spread.power(2).sum()
        - ((np.linalg.qr(jacobian)[0].T @ evidence.spread) ** 2).sum()
    )
    excess = max(float(residual @ residual / max(expected, 1e-12)), 1.0)
    change_error = np.linalg.norm(np.linalg.pinv(design)[1] @ evidence.spread) * np.sqrt(excess)
    if not abs(change) > _MEASURABLE * change_error:
        return no_rate(order, "no measurable change")

    factor = float(coverage_factor(evidence.freedom))
    if order:
        influence = np.linalg.pinv(jacobian)[2]
        sharing = ((influence @ evidence.spread) ** 2).sum() / (influence @ influence)
        interval = _profile(
            evidence, order, rates, k, residual @ residual + factor**2 * excess * sharing
        )
        found = {
            "k": k,
            "k_interval": interval,
            "half_life": _HALF_WAY[order] / k,
            "change": change,
        }
        found["status"] = (
            "fitted" if interval[0] > 0 and interval[1] < rates[-1] else "only a limit"
        )
    else:
        slope, reach = change * k, factor * change_error * k
        found = {
            "k": slope,
            "k_interval": [slope - reach, slope + reach],
            "change": 1.0,
            "status": "fitted",
        }
    rate = no_rate(order, "") | found | {"start": start, "misfit": np.sqrt(excess)}
    known = np.isfinite(trace)
    unexplained = ((trace - rate_curve(rate, time))[known] ** 2).sum()
    return rate | {"r_squared": 1 - unexplained / (trace[known].var() * known.sum())}


def _costs(evidence: Evidence, order: int, rates: Floats) -> Floats:
    """The squared residual at each rate, with the best start and change."""
    level = evidence.view @ np.ones(len(evidence.time))
    level = level / np.linalg.norm(level)
    curves = evidence.view @ _PROGRESS[order](np.outer(evidence.time, rates))
    curves -= np.outer(level, level @ curves)
    rest = evidence.observed - level * (level @ evidence.observed)
    fitted = curves * np.nan_to_num(rest @ curves / (curves**2).sum(axis=0))
    costs: Floats = ((rest[:, None] - fitted) ** 2).sum(axis=0)
    return costs


def _profile(evidence: Evidence, order: int, rates: Floats, k: float, limit: float) -> list[float]:
    """The rates on either side of k at which the cost reaches `limit`; 0 if none is too slow."""
    ends = []
    for end in (rates[0], rates[-1]):
        tried = k * (end / k) ** np.concatenate([[0], np.geomspace(1e-6, 1, 120)])
        costs = _costs(evidence, order, tried)
        beyond = np.flatnonzero(costs[1:] > limit)
        if len(beyond):
            pair = slice(beyond[0], beyond[0] + 2)
            ends.append(float(np.interp(limit, costs[pair], tried[pair])))
        else:
            ends.append(0.0 if end == rates[0] else float(end))
    return ends
