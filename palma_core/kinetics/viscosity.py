"""A change of viscosity: shown by small molecules, and taken out of every other course."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from palma_core.arrays import Floats
from palma_core.kinetics.course import Course
from palma_core.kinetics.joint import JointFit
from palma_core.kinetics.species import Species

_NOTABLE, _AGREE = 0.04, 0.025  # in ln D
_MOMENTS = 24


@dataclass(frozen=True)
class Viscosity:
    """How far ln D of everything has moved, according to molecules that do not change."""

    reference: JointFit
    standard: float | None = None  # the reference's D under standard conditions; else its first
    others: tuple[JointFit, ...] = ()  # that move with it, and so make it more precise

    def at(self, time: Floats) -> tuple[Floats, Floats]:
        """The shift, and the spread of its errors."""
        moments, compared = np.append(0.0, time), _Compared.of(self.reference, self.others)
        fits = [self.reference, *self.others]
        places = np.array([fit.at(moments)[:, 1] for fit in fits]) - compared.offsets[:, None]
        roots = [fit.root_at(moments)[:, 1] for fit in fits]
        weights = np.array([1 / (root**2).sum(axis=1) for root in roots])
        weights /= weights.sum(axis=0)
        place = (weights * places).sum(axis=0)
        root = np.hstack([own[:, None] * root for own, root in zip(weights, roots, strict=True)])
        root = np.hstack([root, (weights * compared.doubts[:, None]).T])
        if self.standard:
            return place[1:] - np.log(self.standard * self.reference.model.b_scale), root[1:]
        return place[1:] - place[0], root[1:] - root[0]

    def joined_by(self, species: list[Species]) -> Self:
        """With those small molecules whose D follows the reference's to within their errors."""
        small = [one.fit for one in species if one.small]
        compared = _Compared.of(self.reference, small)
        pairs = zip(compared.places[1:], compared.errors[1:], small, strict=True)
        agreeing = (
            fit
            for place, error, fit in pairs
            if not _changes(place - compared.places[0], np.hypot(error, compared.errors[0]), 0.005)
        )
        return replace(self, others=tuple(agreeing))

    def removed_from(self, course: Course) -> Course:
        shift, spread = self.at(course.time)
        error = 1.96 * np.linalg.norm(spread, axis=1)
        estimate = course.estimate.moved(
            lambda place: place.map(lambda x: x - shift).widened(error)
        )
        intensity, mean, variance = course.observations
        mean = mean and mean.minus(*self.at(mean.time))
        root = course.root and course.root.each(lambda own: np.hstack([own, 0 * spread])).moved(
            lambda own: np.hstack([own[:, : -spread.shape[1]], spread])
        )
        return replace(
            course, estimate=estimate, observations=(intensity, mean, variance), root=root
        )


@dataclass(frozen=True)
class Suspicion:
    """What the small molecules of a series say of its viscosity."""

    viscosity: Viscosity
    witnesses: int  # how many species slow down together
    factor: float  # of the viscosity, where it is furthest from that of the start

    @classmethod
    def of(cls, species: list[Species]) -> Self | None:
        """None unless all that are there to be seen change their D alike."""
        small = [one.fit for one in species if one.small]
        if not small:
            return None
        worst = _Compared.of(small[0], small[1:]).errors.max(axis=1)
        reference = small.pop(int(worst.argmin()))
        compared = _Compared.of(reference, small)
        own, tolerance = compared.places[0], 0.15 * np.ptp(compared.places[0]) + _AGREE
        witnesses, changing = 0, False
        for place, error in zip(compared.places, compared.errors, strict=True):
            changing |= _changes(place, error)
            both = np.hypot(error, compared.errors[0])
            if _changes(place - own, both, tolerance):
                return None
            # It is a witness if it is much nearer to the reference's course than to a constant.
            witnesses += _unrest(place, error) - _unrest(place - own, both) > 1.5
        if not changing:
            return None
        viscosity = Viscosity(reference, None, tuple(small))
        shift = viscosity.at(compared.time)[0]
        return cls(viscosity, witnesses, float(np.exp(-shift[np.abs(shift).argmax()])))


@dataclass(frozen=True)
class _Compared:
    """The ln D of several molecules at a few moments, the reference's first."""

    time: Floats
    places: Floats  # (molecules, moments)
    errors: Floats

    @classmethod
    def of(cls, reference: JointFit, others: Sequence[JointFit]) -> Self:
        time, fits = (
            np.linspace(reference.rows.time[0], reference.rows.time[-1], _MOMENTS),
            [reference, *others],
        )
        errors = [np.linalg.norm(fit.root_at(time)[:, 1], axis=1) for fit in fits]
        return cls(time, np.array([fit.at(time)[:, 1] for fit in fits]), np.array(errors))

    @property
    def offsets(self) -> Floats:
        """Of each from the reference."""
        weights = 1 / (self.errors**2 + self.errors[0] ** 2)
        return np.asarray(np.average(self.places - self.places[0], axis=1, weights=weights))

    @property
    def doubts(self) -> Floats:
        """The standard errors of those. A smooth trace holds only a few independent values."""
        least = 0.7 * np.hypot(self.errors, self.errors[0]).min(axis=1)
        return np.asarray(least * (np.arange(len(least)) > 0))


def _unrest(values: Floats, errors: Floats) -> float:
    return float(np.mean(((values - np.average(values, weights=errors**-2)) / errors) ** 2))


def _changes(values: Floats, errors: Floats, least: float = _NOTABLE) -> bool:
    return bool((values - 2.5 * errors).max() - (values + 2.5 * errors).min() > least)
