"""One rate law fitted to one trace, with intervals that allow for errors shared between frames."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from palma_core.arrays import Floats
from palma_core.fitting.statistics import coverage_factor
from palma_core.kinetics.course import Observations
from palma_core.kinetics.laws import LAWS
from palma_core.results.estimate import Estimate
from palma_core.results.rates import Rate, RateStatus

_MEASURABLE = 4.0  # standard errors; more than 2, because k is free to seek out the noise
# Of the whole change. Wings and baselines bend a trace by this much in simulated reactions.
_BENT = 0.003
_LEAST_DOUBT = 0.01  # of a constant, for the same reason
CLEARLY, _PER_CONSTANT = 12.0, 10.0  # χ² by which another law must beat the first order
_VAGUE = 0.4  # the standard error of a constant's logarithm


@dataclass(frozen=True)
class LawFit:
    observations: Observations
    law: str
    stage: str | None
    constants: Floats
    reach: tuple[float, float]  # the slowest and the quickest k that the series could show
    linear_in_d: bool = False

    def progress(self, constants: Floats) -> Floats:
        """(times, any), for (constants, any)."""
        return LAWS[self.law].forms[self.stage](self.observations.time[:, None], *constants)

    def residuals(self, constants: Floats) -> Floats:
        """With the best start and change for each."""
        level = self._level / np.linalg.norm(self._level)
        curves = self.observations.view @ self.progress(constants)
        curves -= np.outer(level, level @ curves)
        rest = self.observations.observed - level * (level @ self.observations.observed)
        fitted = curves * np.nan_to_num(rest @ curves / (curves**2).sum(axis=0))
        return np.asarray(rest[:, None] - fitted)

    def costs(self, constants: Floats) -> Floats:
        return np.asarray((self.residuals(constants) ** 2).sum(axis=0))

    @cached_property
    def _level(self) -> Floats:
        return np.asarray(self.observations.view @ np.ones(len(self.observations.time)))

    @cached_property
    def _curve(self) -> Floats:
        return self.progress(self.constants[:, None])[:, 0]

    @cached_property
    def _design(self) -> Floats:
        return np.column_stack([self._level, self.observations.view @ self._curve])

    @cached_property
    def _start_and_change(self) -> Floats:
        return np.asarray(_inverse(self._design) @ self.observations.observed)

    @cached_property
    def _jacobian(self) -> Floats:
        """By the start, the change, and the logarithm of each constant."""
        if not (LAWS[self.law].order or LAWS[self.law].second):
            return self._design
        moved = self.progress(self.constants[:, None] * (1 + 1e-5 * np.eye(len(self.constants))))
        slopes = self._start_and_change[1] * (moved - self._curve[:, None]) / 1e-5
        return np.column_stack([self._design, self.observations.view @ slopes])

    @cached_property
    def cost(self) -> float:
        return float(self.costs(self.constants[:, None])[0])

    @cached_property
    def expected(self) -> float:
        """The cost that noise alone would cause."""
        spread = self.observations.spread
        fitted = np.linalg.qr(np.nan_to_num(self._jacobian))[0].T @ spread
        return max(float(spread.power(2).sum() - (fitted**2).sum()), 1e-12)

    @property
    def extent(self) -> float:
        return float(abs(self._start_and_change[1]) * np.ptp(self._curve))

    @property
    def tolerance(self) -> float:
        return float((_BENT * self.extent) ** 2 * (self._level @ self._level))

    @property
    def excess(self) -> float:
        """Scatter about the law beyond what the noise explains widens the intervals."""
        return max(self.cost / self.expected, 1.0)

    @property
    def misfit(self) -> float:
        return float(np.sqrt(max(self.cost / (self.expected + self.tolerance), 1.0)))

    @property
    def deviation(self) -> float:
        """Of the quantity from the law, noise apart: the root mean square."""
        return float(np.sqrt(max(self.cost - self.expected, 0) / (self._level @ self._level)))

    @property
    def price(self) -> float:
        return _PER_CONSTANT * (len(self.constants) - 1 + self.linear_in_d) * self.excess

    def is_beaten_by(self, other: "LawFit") -> bool:
        # Frames that overlap count each row many times.
        spread = self.observations.spread
        sharing = float((spread @ spread.T).power(2).sum() / spread.power(2).sum())
        needed = (CLEARLY * other.excess + other.price) * sharing + self.tolerance
        halved = other.cost - other.expected < 0.5 * (self.cost - self.expected)
        return self.cost - other.cost > needed and halved and other.is_measurable

    def _error(self, influence: Floats) -> float:
        return float(np.linalg.norm(influence @ self.observations.spread) * np.sqrt(self.excess))

    @property
    def doubt(self) -> float:
        """The relative standard error of the change."""
        return float(self._error(_inverse(self._design)[1]) / np.abs(self._start_and_change[1]))

    @property
    def is_measurable(self) -> bool:
        return self.doubt < 1 / _MEASURABLE

    @property
    def shows_its_features(self) -> bool:
        """Whether the series fixes both constants of a law, and holds the middle of a sigmoid."""
        if not LAWS[self.law].second:
            return True
        vague = max(map(self._error, _inverse(self._jacobian)[2:])) > _VAGUE
        middle = self.constants[1] / self.observations.time.max()
        lagging = LAWS[self.law].second != "t_half" or (self.constants.prod() > 1.5 and middle < 1)
        return lagging and not vague

    @cached_property
    def interval(self) -> tuple[float, float]:
        """Of a lone k: where the cost has risen enough. It starts at 0 if none is too slow."""
        influence, k = _inverse(self._jacobian)[2], self.constants[0]
        factor = float(coverage_factor(self.observations.freedom))
        limit = self.cost + (factor * self._error(influence)) ** 2 / (influence @ influence)
        ends = []
        for end in self.reach:
            tried = k * (end / k) ** np.concatenate([[0], np.geomspace(1e-6, 1, 120)])
            costs = self.costs(tried[None])
            if len(beyond := np.flatnonzero(costs[1:] > limit)):
                pair = slice(beyond[0], beyond[0] + 2)
                ends.append(float(np.interp(limit, costs[pair], tried[pair])))
            else:
                ends.append(0.0 if end == self.reach[0] else end)
        return ends[0], ends[1]

    def rate(self) -> Rate:
        law, k = LAWS[self.law], float(self.constants[0])
        start, change = self._start_and_change.tolist()
        factor, bounded = float(coverage_factor(self.observations.freedom)), True
        if law.second:
            errors = [factor * self._error(row) for row in _inverse(self._jacobian)[2:]]
            found = [
                Estimate(c, c * np.exp(-min(e, 50)), c * np.exp(min(e, 50)))
                for c, e in zip(self.constants.tolist(), errors, strict=True)
            ]
        elif law.order:
            found = [Estimate(k, *self.interval)]
            bounded = self.interval[0] > 0 and self.interval[1] < self.reach[1]
        else:
            reach = factor * self._error(_inverse(self._design)[1]) * k
            found, change = [Estimate(change * k, change * k - reach, change * k + reach)], 1.0
        first, *second = map(_with_least_doubt, found)
        return Rate(
            law=self.law,
            k=first,
            half_life=law.half_way / k,
            order=law.order,
            status=RateStatus.FITTED if bounded else RateStatus.ONLY_A_LIMIT,
            change=change,
            start=start,
            misfit=self.misfit,
            **({law.second: second[0]} if law.second else {}),
            **({"stage": self.stage} if self.stage else {}),
            **({"linear_in_d": True} if self.linear_in_d else {}),
        )


def _with_least_doubt(constant: Estimate[float]) -> Estimate[float]:
    value, doubt = constant.value, _LEAST_DOUBT * abs(constant.value)
    low = value - float(np.hypot(value - constant.low, doubt)) if constant.low else 0.0
    return Estimate(value, low, value + float(np.hypot(constant.high - value, doubt)))


def _inverse(design: Floats) -> Floats:
    size = np.linalg.norm(design, axis=0) + 1e-300
    return np.asarray(np.linalg.pinv(np.nan_to_num(design / size)) / size[:, None])
