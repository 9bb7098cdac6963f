"""The broad and the sharp parts of each region, with their intervals."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from palma_core.analysis.characterize import estimate_statistics
from palma_core.arrays import Floats, Mask
from palma_core.fitting.decomposition import Decomposition, decompose
from palma_core.fitting.exponentials import fit_exponentials
from palma_core.fitting.least_squares import Optimum
from palma_core.fitting.mixtures import AMOUNTS, BROAD, OFFSET, PLACES, Mixtures, fit_mixtures
from palma_core.fitting.problem import Problem
from palma_core.fitting.shapes import SHAPES, ShapeModel, shape_error
from palma_core.fitting.sharpness import sharpness
from palma_core.fitting.statistics import Estimates, Statistics, coverage_factor, named, statistics
from palma_core.results.estimate import Estimate
from palma_core.results.instrument import Instrument
from palma_core.settings import Shape

_UNEXPLAINED = 30.0  # χ² above the best of all distributions, from which a mixture is not believed


@dataclass(frozen=True)
class Part:
    """Each of its estimates holds one value."""

    sharp: bool
    shape: str  # that was fitted; empty for a single exponential
    statistics: Estimates
    share: Estimate[Floats]
    diffusion: Estimate[Floats] | None  # of its own plain fit; None if it is the whole region


@dataclass(frozen=True)
class Composition:
    whole: Estimates  # (regions,), without the offset
    shapes: list[str]
    parts: list[list[Part]]  # slowest first
    offset: Floats  # (regions,) on the problem's scale


def compose(problem: Problem, instrument: Instrument, nu: float, shape: Shape) -> Composition:
    own = sharpness(problem, instrument)
    names = (shape,) if shape in SHAPES else SHAPES
    small = own.log_diffusion > np.log(instrument.small_above)
    found = decompose(problem, own.sharp, small, instrument, nu, names)
    best = found.mixtures
    excess = (found.cost - problem.best_fit[1]) / found.noise**2
    believed = (excess < _UNEXPLAINED) | (found.cost < 2 * problem.best_fit[1])
    composite = believed & (best.offset | best.spread.any(axis=1)) & (shape != "model-free")
    offset = best.values[:, OFFSET] * (composite & best.offset)

    level = replace(problem, decays=problem.decays - offset[:, None]) if offset.any() else problem
    whole, shapes = _as_a_whole(level, own.sharp & ~composite, nu, shape)
    parts = []
    for index in range(len(problem)):
        if composite[index]:
            parts.append(_parts(problem, found, index, instrument))
        else:
            single = whole.each(lambda quantity, n=index: quantity.take([n]))
            if not own.sharp[index] and shapes[index] != "model-free":
                single = _with_rivals(single, found, index)
            certain = Estimate.around(np.ones(1), 0)
            parts.append([Part(bool(own.sharp[index]), shapes[index], single, certain, None)])
        if len(parts[-1]) == 1:
            parts[-1] = [only := replace(parts[-1][0], diffusion=None)]
            whole.each(lambda every, one, n=index: every.put([n], one), only.statistics)
            shapes[index] = only.shape
    return Composition(whole, shapes, parts, offset)


def _as_a_whole(
    problem: Problem, sharp: Mask, nu: float, shape: Shape
) -> tuple[Estimates, list[str]]:
    """A single exponential's own small faults must not be taken for the tails of a distribution."""
    whole = Statistics(*(Estimate(*np.empty((3, len(problem)))) for _ in Statistics._fields))
    shapes = np.empty(len(problem), dtype=object)
    for chosen, name in ((sharp, "log-normal" if shape == "auto" else shape), (~sharp, shape)):
        if chosen.any():
            found, shapes[chosen] = estimate_statistics(
                problem.take(np.flatnonzero(chosen)), nu, name
            )
            whole.each(lambda every, part, chosen=chosen: every.put(chosen, part), found)
    return whole, list(map(str, shapes))


def _parts(
    problem: Problem, found: Decomposition, index: int, instrument: Instrument
) -> list[Part]:
    mixture, optimum = fit_mixtures(
        problem, found.models, found.mixtures.take(np.array([index])), found.noise
    )
    one = problem.take(np.array([index]))
    used = int(np.abs(optimum.jacobian[0]).any(axis=1).sum())
    noise = np.maximum(one.scatter(optimum.cost, used), found.noise[index])
    factor = coverage_factor(one.rows - used)
    moves = optimum.influence[0] * noise * factor  # of each parameter, for each row's error
    amounts = mixture.amounts[0]
    amount_moves = np.vstack([moves[:1], moves[AMOUNTS]])

    def share_and_place(slot: int) -> tuple[Estimate[Floats], Estimate[Floats]]:
        value, which = amounts[[slot]] / amounts.sum(), PLACES.start + slot - 1 if slot else 1
        reach = np.linalg.norm(amount_moves[slot] - value * amount_moves.sum(axis=0))
        share = Estimate.around(value, float(reach / amounts.sum()))
        place = Estimate.around(optimum.values[:, which], float(np.linalg.norm(moves[which])))
        return _with_rival_parts(share, place, found, index, slot)

    parts = []
    if amounts[0]:
        model = found.models[mixture.shape[0]]
        broad = _with_rivals(_broad(one, model, optimum, noise, factor), found, index)
        curve = model.decays(optimum.values[:, BROAD], one.attenuation)
        even = replace(one.attenuation, parts=())
        plain = fit_exponentials(
            replace(one, attenuation=even, decays=curve, weights=np.ones(curve.shape))
        )
        diffusion = broad.mean.map(lambda x: plain.diffusion[0] * np.exp(x - broad.mean.value))
        sharp = broad.variance.widened(2 * instrument.probe.slack).low[0] <= 0
        parts.append(Part(bool(sharp), model.name, broad, share_and_place(0)[0], diffusion))
    for slot in np.flatnonzero(amounts[1:]).tolist():
        share, place = share_and_place(slot + 1)
        where = place.map(lambda x: x - np.log(one.b_scale)).widened(instrument.line_scatter)
        intensity = Estimate.around(
            amounts[[slot + 1]], float(np.linalg.norm(amount_moves[slot + 1]))
        )
        none = Estimate.around(np.zeros(1), 0)
        numbers = Statistics(intensity, where, none, none, where, where)
        parts.append(Part(True, "", numbers, share, where.map(np.exp)))
    return sorted(parts, key=lambda part: part.statistics.mean.value[0])


def _broad(
    problem: Problem, model: ShapeModel, optimum: Optimum, noise: Floats, factor: Floats
) -> Estimates:
    values, derivatives = model.statistics(optimum.values[:, BROAD])
    influence = derivatives @ optimum.influence[:, BROAD]
    from_noise = np.linalg.norm(influence, axis=2) * noise[:, None]
    error = np.hypot(from_noise, shape_error(problem, model, optimum, influence, noise))
    return named(values).each(Estimate.around, named(error * factor[:, None]))


def _with_rivals(broad: Estimates, found: Decomposition, index: int) -> Estimates:
    """The intervals also reach what mixtures that fit nearly as well say of the broad part."""
    own, chosen = broad, (found.rivals.decay == index) & (found.rivals.shape >= 0)
    rivals = found.rivals.take(chosen)
    for shape, values, room in zip(rivals.shape, rivals.values, found.room[chosen], strict=True):
        model = found.models[shape]
        weights, places = model.nodes(values[None, BROAD])
        other = statistics(weights, places, model.nu)
        broad = broad.each(partial(_reaching, room=room), own, other)
    return broad


def _with_rival_parts(
    share: Estimate[Floats], place: Estimate[Floats], found: Decomposition, index: int, slot: int
) -> tuple[Estimate[Floats], Estimate[Floats]]:
    """Likewise for a part's share and ln(D·b_scale), where another species could be in its stead.
    `slot` is as in `Mixtures.amounts`."""
    best, rivals = found.mixtures.take(np.array([index])), found.rivals
    alike = (rivals.decay == index) & ((rivals.amounts > 0) == (best.amounts > 0)).all(axis=1)
    own_share, own_place = share, place

    def places(mixtures: Mixtures) -> Floats:
        every = np.column_stack([mixtures.values[:, 1], mixtures.values[:, PLACES]])
        return np.where(mixtures.amounts > 0, every, np.inf)

    rank, rivals = np.argsort(np.argsort(places(best)[0]))[slot], rivals.take(alike)
    for amounts, where, room in zip(rivals.amounts, places(rivals), found.room[alike], strict=True):
        same = np.argsort(where)[[rank]]
        share = _reaching(share, own_share, amounts[same] / amounts.sum(), room)
        place = _reaching(place, own_place, where[same], room)
    return share.map(lambda x: x.clip(0, 1)), place


def _reaching(
    so_far: Estimate[Floats], own: Estimate[Floats], rival: Floats, room: float
) -> Estimate[Floats]:
    """Out to a rival's value, and `room` times the `own` interval beyond it."""
    low, high = (rival + room * (limit - own.value) for limit in (own.low, own.high))
    return so_far.including(low).including(high)
