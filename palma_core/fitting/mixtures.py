"""Fits decays as a broad part, sharp parts and a constant, in any combination at once."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from palma_core.arrays import Floats, Integers, Mask
from palma_core.fitting.least_squares import Optimum, minimise
from palma_core.fitting.problem import Problem
from palma_core.fitting.shapes import ShapeModel, shape_bounds

MOST_SHARP = 3
# The parameters: those of a `ShapeModel`, the sharp parts' intensities, their ln(D·b_scale), and
# the constant.
BROAD, AMOUNTS, PLACES, OFFSET = slice(0, 3), slice(3, 6), slice(6, 9), 9
FREE = 10.0  # the prior spread of a sharp part's ln D, if its species is not known
_LINEAR = np.r_[0, AMOUNTS, OFFSET]  # the parameters that the decay is proportional to


@dataclass(frozen=True)
class Mixtures:
    """One hypothesis about one decay on each line."""

    decay: Integers  # (n,)
    shape: Integers  # (n,) the broad part's place in `SHAPES`, or −1
    centre: Floats  # (n, MOST_SHARP) the prior mean of each sharp part's place
    spread: Floats  # (n, MOST_SHARP) 0 where there is no such part
    offset: Mask  # (n,)
    values: Floats  # (n, parameters)

    def __len__(self) -> int:
        return len(self.decay)

    def take(self, chosen: Integers | Mask) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(
            *(np.concatenate([getattr(p, field.name) for p in parts]) for field in fields(cls))
        )

    @property
    def amounts(self) -> Floats:
        """(n, 1 + MOST_SHARP): the intensity of the broad part, and of each sharp one."""
        broad = self.values[:, 0] * (self.shape >= 0)
        return np.column_stack([broad, self.values[:, AMOUNTS] * (self.spread > 0)])

    def with_sharp(
        self, centre: Floats | float, spread: Floats | float, amount: Floats | float
    ) -> Self:
        """With one more sharp part. There must be room for it."""
        added = self.take(np.arange(len(self)))
        slot = np.arange(len(self)), (self.spread > 0).sum(axis=1)
        added.centre[slot], added.spread[slot] = centre, spread
        added.values[:, PLACES][slot], added.values[:, AMOUNTS][slot] = centre, amount
        return added

    def with_offset(self) -> Self:
        return replace(self, offset=np.ones(len(self), dtype=bool))


def fit_mixtures(
    problem: Problem, models: list[ShapeModel], mixtures: Mixtures, noise: Floats
) -> tuple[Mixtures, Optimum]:
    """`noise`, one for each decay of `problem`, weighs the data against the priors."""
    has_sharp = mixtures.spread > 0
    pull = noise[mixtures.decay, None] / np.where(has_sharp, mixtures.spread, np.inf)
    weights = np.broadcast_to(problem.weights, problem.decays.shape)[mixtures.decay]

    slopes = np.zeros((*mixtures.values.shape, weights.shape[1]))  # at the values last tried
    slopes[:, OFFSET] = mixtures.offset[:, None]

    def residuals(values: Floats, which: Integers) -> Floats:
        own = slopes[which]
        for index, model in enumerate(models):
            if (rows := mixtures.shape[which] == index).any():
                own[rows, BROAD] = model.slopes(values[rows, BROAD], problem.attenuation)
        curves, turns = problem.attenuation.with_slope(np.exp(values[:, PLACES]) / problem.b_scale)
        own[:, AMOUNTS] = curves * has_sharp[which, :, None]
        own[:, PLACES] = turns * (values[:, AMOUNTS] * has_sharp[which])[:, :, None]
        slopes[which] = own
        curve = np.einsum("np,npm->nm", values[:, _LINEAR], own[:, _LINEAR])
        prior = (values[:, PLACES] - mixtures.centre[which]) * pull[which]
        return np.hstack([problem.misfit(curve, mixtures.decay[which]), prior])

    def jacobians(values: Floats, which: Integers) -> Floats:
        of_priors = np.zeros((*values.shape, MOST_SHARP))
        of_priors[:, PLACES] = pull[which, None] * np.eye(MOST_SHARP)
        return np.concatenate([slopes[which] * weights[which, None], of_priors], axis=2)

    low, high = shape_bounds(problem)
    bounds = (
        np.concatenate([low, np.repeat([0, low[1]], MOST_SHARP), [-1]]),
        np.concatenate([high, np.repeat([1e3, high[1]], MOST_SHARP), [1]]),
    )
    optimum = minimise(residuals, mixtures.values, bounds, jacobians, steps=40)
    return replace(mixtures, values=optimum.values), optimum
