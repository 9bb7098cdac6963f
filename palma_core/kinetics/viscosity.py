"""Takes a change of viscosity out of a course, by a small molecule that tracks it."""

from dataclasses import dataclass, replace

import numpy as np

from palma_core.arrays import Floats
from palma_core.kinetics.course import Course
from palma_core.kinetics.joint import JointFit


@dataclass(frozen=True)
class Viscosity:
    """How far ln D of everything has moved, according to the reference region."""

    reference: JointFit
    standard: float | None  # the reference's D under standard conditions; by default its first

    def at(self, time: Floats) -> tuple[Floats, Floats]:
        """The shift, and the spread of its errors."""
        fit = self.reference
        basis = np.column_stack([np.interp(time, fit.time, spline) for spline in fit.basis.T])
        if self.standard:
            origin = np.log(self.standard * fit.model.b_scale)
            return basis @ fit.coefficients[1] - origin, basis @ fit.covariance_root()[1]
        basis = basis - fit.basis[0]
        return basis @ fit.coefficients[1], basis @ fit.covariance_root()[1]

    def removed_from(self, course: Course) -> Course:
        shift, spread = self.at(course.time)
        error = 1.96 * np.linalg.norm(spread, axis=1)
        estimate = course.estimate.moved(
            lambda place: place.map(lambda x: x - shift).widened(error)
        )
        intensity, mean, variance = course.observations
        return replace(
            course,
            estimate=estimate,
            observations=(intensity, mean.minus(*self.at(mean.time)), variance),
        )
