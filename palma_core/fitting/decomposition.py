"""Chooses what each decay is made of: the simplest mixture that the data do not speak against.

Every part has a price in χ². A species that has clear lines elsewhere is cheap, as its D is known.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from palma_core.arrays import Floats, Integers, Mask
from palma_core.fitting.mixtures import FREE, MOST_SHARP, OFFSET, PLACES, Mixtures, fit_mixtures
from palma_core.fitting.problem import Problem
from palma_core.fitting.shapes import SHAPES, ShapeModel, fit_shape
from palma_core.fitting.sharpness import LINE_TO_LINE
from palma_core.results.instrument import Instrument

# Prices in χ², checked on simulated polymers with and without monomer, and on the public mixtures.
_BROAD, _OTHER_SHAPE, _KNOWN, _UNKNOWN, _CONSTANT = 6.0, 3.0, 4.0, 16.0, 14.0
_UNLIKELY = 9.0  # of sharp parts alone where a polymer could be, and of a polymer where none could
_RULED_OUT = 4.0  # χ² behind the best, for a 95 % interval
_FAR_APART = 1.1  # in ln D: sharp parts that are closer can mimic a skewed distribution
_LEAST_SHARE = 0.003
_MOST_SPECIES = 8  # that are tried in one decay
_FEWEST_FREE_ROWS = 3


@dataclass(frozen=True)
class Decomposition:
    mixtures: Mixtures  # one for each decay
    models: list[ShapeModel]
    noise: Floats  # what the choice took for noise
    cost: Floats
    rivals: Mixtures  # those that were nearly chosen
    room: Floats  # (rivals,) how much of its own interval each has before it is ruled out


@np.errstate(all="ignore")
def decompose(
    problem: Problem,
    sharp: Mask,
    small: Mask,
    instrument: Instrument,
    nu: float,
    shapes: tuple[str, ...] = SHAPES,
) -> Decomposition:
    """A decay that is `sharp` gets a broad part of next to no width, and perhaps a constant. One
    that is `small` is unlikely to be a polymer's."""
    models = [ShapeModel(name, nu, problem.b_scale) for name in shapes]
    search = _Search(problem, models, small, instrument)
    plain = search.best
    search.consider([plain.with_offset()])
    wide = ~sharp | search.best.offset
    search.vary_shape(wide)
    search.try_sharp_alone(plain.take(wide))
    for first in (True, False):
        base = plain if first else search.best
        has_room = wide & (base.shape >= 0) & (first | (base.spread > 0).any(axis=1))
        search.try_adding(base.take(has_room))
        search.vary_shape(wide & (search.best.spread > 0).any(axis=1))
    search.consider([search.best.take(wide & ~search.best.offset).with_offset()])
    return Decomposition(search.best, models, search.noise, search.cost, *search.rivals())


class _Search:
    def __init__(
        self, problem: Problem, models: list[ShapeModel], small: Mask, instrument: Instrument
    ) -> None:
        self.problem, self.models = problem, models
        # A pure line's curvature varies, which leaves about a tenth of that as a residual.
        self.slack = 0.1 * np.hypot(instrument.probe.slack, min(instrument.probe.error, 0.005))
        count, fit = len(problem), fit_shape(problem, models[0])
        self.noise = np.hypot(np.minimum(problem.noise, fit.noise), self.slack)
        self.known = np.log([species.D * problem.b_scale for species in instrument.species])
        self.known_spread = np.hypot(
            [species.error for species in instrument.species], LINE_TO_LINE
        )
        shares = np.array([species.share for species in instrument.species])
        self.rarity = np.log(shares.max(initial=0) / shares)  # a minor species is dearer
        self.small = small
        none = np.zeros((count, MOST_SHARP))
        values = np.hstack([fit.parameters, np.zeros((count, OFFSET - 2))])
        self.best = Mixtures(
            np.arange(count), np.zeros(count, int), none, none.copy(), np.zeros(count, bool), values
        )
        self.cost = fit.cost
        self.price = self._price(self.best)
        self._tried = [(self.best, self.cost, self.price)]

    def consider(self, candidates: list[Mixtures]) -> None:
        if not sum(map(len, candidates)):
            return
        fitted, optimum = fit_mixtures(
            self.problem, self.models, Mixtures.joined(candidates), self.noise
        )
        valid = self._is_valid(fitted) & np.isfinite(optimum.cost)
        self._tried.append((fitted.take(valid), optimum.cost[valid], self._price(fitted)[valid]))
        # A negative constant is beyond the best non-negative fit, and so can lower the noise.
        freedom = self.problem.rows[fitted.decay] - _parameters(fitted)
        implied = np.sqrt(optimum.cost / freedom)
        if self.problem.stated_noise is not None:
            implied = np.maximum(implied, self.problem.stated_noise[fitted.decay])
        below = valid & fitted.offset & (fitted.values[:, OFFSET] < 0)
        np.minimum.at(self.noise, fitted.decay[below], np.hypot(implied, self.slack)[below])

        tried, cost, score = self._scores()
        order = np.lexsort((score, tried.decay))
        winners = order[np.unique(tried.decay[order], return_index=True)[1]]
        self.best, self.cost = tried.take(winners), cost[winners]

    def rivals(self) -> tuple[Mixtures, Floats]:
        tried, _, score = self._scores()
        least = np.full(len(self.problem), np.inf)
        np.minimum.at(least, tried.decay, score)
        behind = (score - least[tried.decay]) / _RULED_OUT
        return tried.take(behind < 1), np.sqrt(1 - behind[behind < 1])

    def vary_shape(self, chosen: Mask) -> None:
        base = self.best.take(chosen & (self.best.shape >= 0))
        plain = replace(base, offset=np.zeros(len(base), bool)).take(base.offset)
        both = Mixtures.joined([base, plain])
        others = range(1, len(self.models))
        self.consider(
            [replace(both, shape=np.full(len(both), n)).take(both.shape != n) for n in others]
        )

    def try_adding(self, base: Mixtures) -> None:
        """One more sharp part: of each known species that is not there yet, or an unknown one."""
        amount = 0.03 * base.values[:, 0]
        candidates = [base.with_sharp(base.values[:, 1] + 2, FREE, amount)]
        for index in self._likeliest_species(base):
            centre = self.known[index]
            added = base.with_sharp(centre, self.known_spread[index], amount)
            is_new = ~((base.centre == centre[:, None]) & (base.spread > 0)).any(axis=1)
            candidates.append(added.take(is_new & (centre > base.values[:, 1])))
        self.consider(candidates)

    def try_sharp_alone(self, plain: Mixtures) -> None:
        empty = replace(plain, shape=np.full(len(plain), -1))
        total, centre, width = plain.values[:, 0], plain.values[:, 1], np.sqrt(plain.values[:, 2])
        pair = empty.with_sharp(centre - width, FREE, total / 2)
        candidates = [pair.with_sharp(centre + width, FREE, total / 2)]
        for size in range(2, min(MOST_SHARP, len(self.known)) + 1):
            known = empty
            for index, amount in zip(*self._best_subset(plain.decay, size), strict=True):
                known = known.with_sharp(self.known[index], self.known_spread[index], amount)
            candidates.append(known)
        for index in self._likeliest_species(plain)[:2]:
            one = empty.with_sharp(self.known[index], self.known_spread[index], 0.7 * total)
            away = np.sign(centre - self.known[index]) * (width + 0.3)
            candidates.append(one.with_sharp(centre + away, FREE, 0.3 * total))
        self.consider(candidates)

    def _likeliest_species(self, base: Mixtures) -> Integers:
        """(any, decays): the known species, the nearest in D first."""
        distance = np.abs(self.known[:, None] - base.values[:, 1])
        return np.argsort(distance, axis=0)[:_MOST_SPECIES]

    def _best_subset(self, decays: Integers, size: int) -> tuple[Integers, Floats]:
        """(size, decays) each: the known species that together fit best, and their intensities."""
        subsets = np.array(list(combinations(range(len(self.known)), size)))
        curves = self.problem.attenuation(np.exp(self.known) / self.problem.b_scale)
        trust = np.broadcast_to(self.problem.weights, self.problem.decays.shape)[decays] ** 2
        gram = np.einsum("im,nm,jm->nij", curves, trust, curves)[
            :, subsets[:, :, None], subsets[:, None]
        ]
        overlap = ((trust * self.problem.decays[decays]) @ curves.T)[:, subsets]
        amounts = np.linalg.solve(gram + 1e-12 * np.eye(size), overlap[..., None])[..., 0]
        gain = (amounts * overlap).sum(axis=2) / self.noise[decays, None] ** 2
        # The fit lets each D move a little, which this screening does not. So rarity counts double.
        gain -= 2 * self.rarity[subsets].sum(axis=1)
        best = np.where((amounts > 0).all(axis=2), gain, -np.inf).argmax(axis=1)
        return subsets[best].T, amounts[np.arange(len(decays)), best].T.clip(0.01, 10)

    def _scores(self) -> tuple[Mixtures, Floats, Floats]:
        tried = Mixtures.joined([part[0] for part in self._tried])
        cost, price = (np.concatenate([part[n] for part in self._tried]) for n in (1, 2))
        return tried, cost, np.nan_to_num(cost / self.noise[tried.decay] ** 2 + price, nan=np.inf)

    def _price(self, mixtures: Mixtures) -> Floats:
        broad, unknown = mixtures.shape >= 0, mixtures.spread == FREE
        known = (mixtures.spread > 0) & ~unknown
        # Of sharp parts alone, the first unknown one only stands in for the broad part.
        parts = _KNOWN * known.sum(axis=1) + _UNKNOWN * unknown.sum(axis=1)
        if len(self.known):
            which = np.abs(mixtures.centre[:, :, None] - self.known).argmin(axis=2)
            # But a trace of monomer is as likely under a polymer as the solvent is.
            parts += (self.rarity[which].clip(max=_KNOWN) * known).sum(axis=1) * ~broad
        parts -= (_UNKNOWN - _BROAD) * (~broad & unknown.any(axis=1))
        small = self.small[mixtures.decay]
        prior = _UNLIKELY * (broad == small)
        shape = _BROAD * broad + _OTHER_SHAPE * (mixtures.shape > 0)
        return parts + prior + shape + _CONSTANT * mixtures.offset

    def _is_valid(self, mixtures: Mixtures) -> Mask:
        amounts, places = mixtures.amounts, mixtures.values[:, PLACES]
        broad, sharp, unknown = mixtures.shape >= 0, mixtures.spread > 0, mixtures.spread == FREE
        present = amounts > _LEAST_SHARE * amounts.sum(axis=1, keepdims=True)
        valid = (present == np.column_stack([broad, sharp])).all(axis=1)
        valid &= self.problem.rows[mixtures.decay] - _parameters(mixtures) >= _FEWEST_FREE_ROWS

        # An unknown part must be seen in three rows, must decay, and must stand clear of the rest.
        third = np.unique(self.problem.attenuation.b)[:3].max() / self.problem.b_scale
        seen = (np.exp(places) * third < 4) & (np.exp(places) > 0.3)
        clear = np.maximum(_FAR_APART, 3 * np.sqrt(mixtures.values[:, 2:3]))
        beside_broad = ~broad[:, None] | (places - mixtures.values[:, 1:2] > clear)
        gaps = np.abs(places[:, :, None] - places[:, None]) + 1e3 * np.eye(MOST_SHARP)
        nearest = np.where(sharp[:, None], gaps, np.inf).min(axis=2)
        apart = nearest > np.where(self.small[mixtures.decay], 0.3, _FAR_APART)[:, None]
        return np.asarray(valid & (~unknown | seen & beside_broad & apart).all(axis=1))


def _parameters(mixtures: Mixtures) -> Integers:
    sharp = (mixtures.spread > 0).sum(axis=1) + (mixtures.spread == FREE).sum(axis=1)
    return np.asarray(3 * (mixtures.shape >= 0) + sharp + mixtures.offset)
