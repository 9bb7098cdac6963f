"""Fits parameters that are smooth functions of time to rows that each have their own time.

The splines are penalised (Eilers and Marx 1996), with weights chosen by marginal likelihood
(the Fellner-Schall update). Since most reactions are fastest at their start, the knots may crowd
there; the same likelihood chooses how much.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from palma_core.arrays import Floats
from palma_core.fitting.splines import cubic_b_spline

_MOST_KNOTS = 36
_CROWDING = (0.01, 2.0, 4.5, 9.0, 18.0, 40.0)  # knots are about even in 1 − exp(−c·t/T)
_PER_CROWDING = 1.5  # in log likelihood
# Somewhat less smoothing than the likelihood asks for, so that its bias stays inside the bands.
# Checked on the simulated degradation.
_CAUTION, _STIFFEST = 0.4, 1e9

# The parameters (rows, terms) to the weighted residuals, and if asked their slopes (rows, terms).
Model = Callable[[Floats, bool], tuple[Floats, Floats]]


class Term(NamedTuple):
    """One parameter: `given`, plus a spline or a multiple of `basis`."""

    start: Floats  # (rows,)
    given: Floats  # (rows,)
    basis: Floats | None  # (rows, any); None for a spline
    anchor: Floats | float = 1e-2  # the precision with which each coefficient is held near 0


@dataclass(frozen=True)
class Smoothed:
    values: Floats  # (rows, terms)
    slopes: Floats  # (rows, terms) of the model, over the noise
    residual: Floats  # (rows,) over the noise
    spline: Floats  # (rows, knots)
    bases: list[Floats]
    coefficients: Floats
    penalty: Floats
    inverse: Floats  # the coefficients' covariance
    noise: float
    freedom: float
    likelihood: float
    crowding: float

    @property
    def parts(self) -> list[slice]:
        """Where each term's coefficients are."""
        return _parts(self.bases)

    @property
    def jacobian(self) -> Floats:
        return _design(self.slopes, self.bases)


def fit_smoothly(
    model: Model, time: Floats, terms: Sequence[Term], crowding: float | None = None
) -> Smoothed:
    """Without a `crowding` it is chosen, once the fit is near enough to be linearised."""
    given = np.column_stack([term.given for term in terms])
    space = _Space(time, terms, 2.0 if crowding is None else crowding)
    coefficients = space.nearest(np.column_stack([term.start for term in terms]) - given)
    for step in range(25):
        own = space.values(coefficients)
        residual, slopes = model(given + own, True)
        target = residual + (slopes * own).sum(axis=1)
        linear = space.solve(slopes, target, 2 if step < 2 else 8, float(np.mean(residual**2)))
        before = residual @ residual / linear.variance + space.cost(coefficients)
        gain, change = 0.0, linear.coefficients - coefficients
        for length in 0.5 ** np.arange(10):
            moved = coefficients + length * change
            trial = model(given + space.values(moved), False)[0]
            if (lower := before - trial @ trial / linear.variance - space.cost(moved)) >= 0:
                coefficients, gain = moved, float(lower)
                break
        if crowding is None and (gain < 20 or step >= 8) and step >= 2:
            own, space = space.values(coefficients), _best_space(space, slopes, target)
            coefficients, crowding = space.nearest(own), space.crowding
        elif gain < 0.2 and step >= 2:
            break

    values = given + space.values(coefficients)
    residual, slopes = model(values, True)
    design = _design(slopes, space.bases)
    variance = max(float(residual @ residual) / linear.freedom, 1e-14)
    precision = design.T @ design / variance + space.penalty
    noise, misfit = variance**0.5, linear.freedom + space.cost(coefficients)
    return Smoothed(
        values,
        slopes / noise,
        residual / noise,
        space.spline,
        space.bases,
        coefficients,
        space.penalty,
        np.linalg.inv(precision),
        noise,
        linear.freedom,
        space.likelihood(misfit, variance, precision),
        space.crowding,
    )


class _Linear(NamedTuple):
    coefficients: Floats
    variance: float
    freedom: float
    likelihood: float


class _Space:
    """The coefficients of all terms, with their penalties."""

    def __init__(self, time: Floats, terms: Sequence[Term], crowding: float) -> None:
        self.time, self.terms, self.crowding = time, terms, crowding
        knots = int(np.clip(min(len(time) // 8, len(np.unique(time)) + 2), 5, _MOST_KNOTS))
        elapsed = (time - time.min()) / np.ptp(time)
        warped = np.expm1(-crowding * elapsed) / np.expm1(-crowding) + 0.03 * elapsed
        places = warped[:, None] / warped.max() * (knots - 3) + 1 - np.arange(knots)
        self.spline = cubic_b_spline(places)
        third, slope = (np.diff(np.eye(knots), order, axis=0) for order in (3, 1))
        # A little on the slope too, so that a stretch without signal or rows cannot run away.
        self._roughness = third.T @ third + 1e-4 * slope.T @ slope
        self.bases = [self.spline if term.basis is None else term.basis for term in terms]
        self._parts = _parts(self.bases)
        self._smooth = [n for n, term in enumerate(terms) if term.basis is None]
        self._stiffen(np.full(len(terms), 1e3))

    def _stiffen(self, stiffness: Floats) -> None:
        self._stiffness = stiffness
        self.penalty = block_diag(
            *(
                term.anchor * np.eye(basis.shape[1])
                + (stiff * self._roughness if term.basis is None else 0)
                for term, basis, stiff in zip(self.terms, self.bases, stiffness, strict=True)
            )
        )

    def values(self, coefficients: Floats) -> Floats:
        pairs = zip(self.bases, self._parts, strict=True)
        return np.column_stack([basis @ coefficients[part] for basis, part in pairs])

    def nearest(self, values: Floats) -> Floats:
        """The coefficients that come closest to `values`."""
        found = []
        for term, basis, column in zip(self.terms, self.bases, values.T, strict=True):
            ridge = 1e-7 * term.anchor * np.eye(basis.shape[1])
            ridge += 1e-3 * self._roughness if term.basis is None else 0
            found.append(np.linalg.solve(basis.T @ basis + ridge, basis.T @ column))
        return np.concatenate(found)

    def cost(self, coefficients: Floats) -> float:
        return float(coefficients @ self.penalty @ coefficients)

    def solve(self, slopes: Floats, target: Floats, rounds: int, variance: float) -> _Linear:
        """The linearised problem, whose noise and smoothing are found along the way."""
        design = _design(slopes, self.bases)
        normal, pull, variance = design.T @ design, design.T @ target, variance + 1e-14
        for remaining in reversed(range(rounds)):
            precision = normal / variance + self.penalty
            inverse = np.linalg.inv(precision)
            coefficients = inverse @ pull / variance
            left = target - design @ coefficients
            freedom = max(len(target) - float((inverse * normal).sum()) / variance, 1.0)
            used, variance = variance, float(left @ left) / freedom + 1e-14
            wanted = self._wanted_stiffness(coefficients, inverse)
            changes = np.log([variance / used, *(wanted / self._stiffness) ** 0.1])
            if not remaining or np.abs(changes).max() < 0.03:
                break
            self._stiffen(wanted)
        misfit = float(left @ left) / used + self.cost(coefficients)
        return _Linear(coefficients, used, freedom, self.likelihood(misfit, used, precision))

    def best_likelihood(self, slopes: Floats, target: Floats, variance: float) -> float:
        """The updates are slow to find that a term is constant, so that is tried outright."""
        best = self.solve(slopes, target, 7, variance)
        for n in self._smooth:
            before = self._stiffness
            self._stiffen(np.where(np.arange(len(before)) == n, _STIFFEST, before))
            stiff = self.solve(slopes, target, 1, best.variance)
            if stiff.likelihood > best.likelihood:
                best = stiff
            else:
                self._stiffen(before)
        return best.likelihood

    def _wanted_stiffness(self, coefficients: Floats, inverse: Floats) -> Floats:
        wanted = self._stiffness.copy()
        for n in self._smooth:
            part, stiff = self._parts[n], self._stiffness[n]
            used = len(self._roughness) - 1 - stiff * (inverse[part, part] * self._roughness).sum()
            bending = float(coefficients[part] @ self._roughness @ coefficients[part])
            best = _CAUTION * max(used, 0.01) / max(bending, 1e-30)
            wanted[n] = min(max(best, stiff / 30, 1e-2), stiff * 30, _STIFFEST)
        return wanted

    def likelihood(self, misfit: float, variance: float, precision: Floats) -> float:
        volume = np.linalg.slogdet(precision)[1] - np.linalg.slogdet(self.penalty)[1]
        total = misfit + len(self.time) * np.log(variance) + volume
        return float(np.nan_to_num(-0.5 * total, nan=-np.inf))


def _best_space(space: _Space, slopes: Floats, target: Floats) -> _Space:
    variance = space.solve(slopes, target, 1, 1e-6).variance
    spaces = [_Space(space.time, space.terms, crowding) for crowding in _CROWDING]
    found = np.array([one.best_likelihood(slopes, target, variance) for one in spaces])
    # Crowded knots that only follow the noise would let the very start swing.
    return spaces[int(np.argmax(found - _PER_CROWDING * np.arange(len(spaces))))]


def _design(slopes: Floats, bases: list[Floats]) -> Floats:
    return np.hstack([slope[:, None] * basis for slope, basis in zip(slopes.T, bases, strict=True)])


def _parts(bases: list[Floats]) -> list[slice]:
    ends = np.cumsum([0, *(basis.shape[1] for basis in bases)]).tolist()
    return [slice(*limits) for limits in pairwise(ends)]
