"""Chooses what a region of a series is made of: the simplest model that its rows bear out.

Prices are in log likelihood. They were checked on simulated polymerisations and degradations.
"""

from dataclasses import dataclass, replace

import numpy as np

from palma_core.arrays import Floats
from palma_core.fitting.shapes import SHAPES, ShapeModel
from palma_core.kinetics.joint import JointFit, Rows, fit_jointly
from palma_core.kinetics.species import Species, fit_as_one_line, is_sharp, typical
from palma_core.results.instrument import Instrument

_OTHER_SHAPE, _KNOWN, _UNKNOWN = 4.0, 5.0, 12.0
_RULED_OUT = 1.96**2 / 2  # a shape that is so much less likely lies outside a 95 % interval
_BY_CHANCE = 1e-3
_VERY_WIDE = 0.4  # a variance of ln D that is as likely two things as one polymer
_APART = 1.0  # in ln D, of an unknown sharp part from the broad one
_MOST_KNOWN = 3
LEAST_SHARE = 0.02  # of the region's largest intensity. Less is a neighbour's wing.


@dataclass(frozen=True)
class Composition:
    fit: JointFit
    sharp: bool  # whether the fit's first part has no width either
    species: list[Species]  # behind the first sharp parts
    rivals: tuple[JointFit, ...] = ()  # of the same parts, in shapes that the rows allow as well

    @property
    def shown(self) -> list[int]:
        """The sharp parts that are components."""
        amounts = self.fit.parameters[:, 3::2]
        whole = (self.fit.parameters[:, 0] + amounts.sum(axis=1)).max()
        return np.flatnonzero(amounts.max(axis=0, initial=0) > LEAST_SHARE * whole).tolist()


def compose(
    rows: Rows,
    others: list[Species],
    nu: float,
    shape: str,
    instrument: Instrument,
    slowing: Floats | None,
) -> Composition:
    """`others` are the species with clear lines outside this region."""
    line = fit_as_one_line(rows, nu, width=True)
    names = (shape,) if shape in SHAPES else SHAPES
    start = line.parameters.clip([-np.inf, -np.inf, 0], [np.inf, np.inf, 2])
    model, crowding = ShapeModel(names[0], nu, rows.b_scale), line.smoothed.crowding
    sharp = is_sharp(line, instrument)
    fit = fit_jointly(rows, model, start, crowding=crowding if sharp else None)
    if sharp and fit.likelihood < line.likelihood + _UNKNOWN:
        return Composition(line, True, [])

    search = _Search(names, slowing, instrument)
    found = search.with_best_shape(Composition(fit, False, []))
    for _ in range(_MOST_KNOWN):
        if not (better := search.with_one_more(found, others)):
            break
        found = search.with_best_shape(better)
    found = search.without_idle(found)
    found = search.with_unknown(found) or found
    return replace(found, sharp=found.sharp or is_sharp(found.fit, instrument))


@dataclass(frozen=True)
class _Search:
    names: tuple[str, ...]
    slowing: Floats | None
    instrument: Instrument

    def refit(
        self,
        base: JointFit,
        start: Floats,
        species: list[Species],
        name: str = "",
        fresh: bool = False,
    ) -> Composition:
        fit = fit_jointly(
            base.rows,
            replace(base.model, name=name or base.model.name),
            start,
            known=[one.fit for one in species],
            slowing=self.slowing,
            crowding=None if fresh else base.smoothed.crowding,
        )
        return Composition(fit, False, species)

    def with_best_shape(self, found: Composition) -> Composition:
        fit = found.fit
        names = (name for name in self.names if name != fit.model.name)
        tried = [found, *(self.refit(fit, fit.parameters, found.species, name) for name in names)]
        best = max(
            tried, key=lambda c: c.fit.likelihood - _OTHER_SHAPE * (c.fit.model.name != SHAPES[0])
        )
        least = max(one.fit.likelihood for one in tried) - _RULED_OUT
        rivals = (one.fit for one in tried if one is not best and one.fit.likelihood > least)
        return replace(best, rivals=tuple(rivals))

    def with_one_more(self, found: Composition, others: list[Species]) -> Composition | None:
        """Only species for which the residuals give a hint are fitted."""
        fit = found.fit
        candidates = [one for one in others if all(one is not used for used in found.species)]
        hints = [_hint(fit, one) for one in candidates]
        tried = []
        for index in np.argsort(hints)[::-1][:2].tolist():
            if hints[index] > _KNOWN:
                far_off = hints[index] > 100 and not found.species
                start = np.column_stack([fit.parameters, np.zeros((len(fit.parameters), 2))])
                if far_off:  # the broad part has stretched itself over the sharp one
                    start[:, 1:3] = _slow_place(fit.rows), 0.05
                species = [*found.species, candidates[index]]
                rough = self.refit(fit, start, species, fresh=far_off).fit
                # Only now is it known how large the errors are that come with its clear line.
                tried.append(self.refit(rough, rough.parameters, species))
        best = max(tried, key=lambda one: one.fit.likelihood, default=None)
        return best if best and best.fit.likelihood > fit.likelihood + _KNOWN else None

    def without_idle(self, found: Composition) -> Composition:
        """A species may only have made up for a shape that has since been replaced."""
        fit = found.fit
        kept = [n for n in range(len(found.species)) if abs(fit.ratio(n)[0]) > 3 * fit.ratio(n)[1]]
        if len(kept) == len(found.species):
            return found
        columns = [0, 1, 2, *(3 + 2 * n + side for n in kept for side in (0, 1))]
        fewer = self.refit(fit, fit.parameters[:, columns], [found.species[n] for n in kept])
        return self.with_best_shape(fewer)

    def with_unknown(self, found: Composition) -> Composition | None:
        """A sharp part without a clear line: a small molecule's, or the faster of two sharp ones.
        It must cure the misfit, or it is only the tail of a shape that none of ours resembles."""
        fit = found.fit
        misfit, chance = fit.lack_of_fit
        if chance > _BY_CHANCE and fit.parameters[:, 2].max() < _VERY_WIDE:
            return None
        slow, half = _slow_place(fit.rows), fit.parameters[:, :1] / 2
        fast = max(fit.parameters[:, 1].max(), slow + 2 * _APART)
        start = np.hstack(
            [half, 0 * half + [slow, 0.05], fit.parameters[:, 3:], half, 0 * half + fast]
        )
        free = self.refit(fit, start, found.species, fresh=True)
        pair = fit_jointly(
            fit.rows,
            fit.model,
            start * (np.arange(start.shape[1]) != 2),
            centre="constant",
            width="none",
            known=[one.fit for one in found.species],
            slowing=self.slowing,
        )
        if pair.likelihood > free.fit.likelihood - _KNOWN:
            best = Composition(pair, True, found.species)
        else:
            best = self.with_best_shape(free)
            if best.fit.parameters[0, -1] < np.log(self.instrument.small_above * fit.model.b_scale):
                return None
        apart = best.fit.parameters[0, -1] - typical(best.fit, 1) > _APART
        cured = best.fit.lack_of_fit[1] > _BY_CHANCE or best.fit.lack_of_fit[0] < 0.2 * misfit
        needed = best.fit.likelihood > fit.likelihood + _UNKNOWN
        return (
            best if needed and apart and cured and best.fit.sharp_parts - 1 in best.shown else None
        )


def _hint(fit: JointFit, species: Species) -> float:
    """The log likelihood that `species` would gain, were the fit linear."""
    own, rows = fit.smoothed, fit.rows
    curve = rows.weight * species.fit.signal(rows.time, rows.attenuation)[:, 0]
    shared = own.jacobian.T @ curve
    return float((curve @ own.residual) ** 2 / (curve @ curve - shared @ own.inverse @ shared) / 2)


def _slow_place(rows: Rows) -> float:
    """Of what is left at the stronger gradients."""
    b, size = rows.attenuation.b / rows.b_scale, rows.weight**2
    early, late = (b > 0.1) & (b < 0.3), b > 0.5
    if not (early.any() and late.any()):
        return 0.0
    signal, where = (
        [np.average(x[part], weights=size[part]) for part in (early, late)]
        for x in (rows.values, b)
    )
    ratio = signal[0] / np.max([signal[1], 0.01 * abs(signal[0]), 1e-30])
    return float(np.log(np.log(max(ratio, 1.1)) / (where[1] - where[0])))
