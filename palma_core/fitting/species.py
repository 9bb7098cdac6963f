"""Species: snaps the lines of a spectrum onto a few shared values of D.

All lines of a molecule share one D, and overlapped lines are sums of such decays, as in SCORE
(Nilsson and Morris, Anal. Chem. 80, 3777 (2008)). Each strong peak proposes a species. The fewest
proposals are kept that explain every peak, alone or in pairs, to within its noise and the
small errors in D that real instruments make from line to line.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from palma_core.arrays import Floats, Integers
from palma_core.fitting.exponentials import fit_exponentials
from palma_core.fitting.least_squares import minimise
from palma_core.fitting.peaks import find_peaks
from palma_core.fitting.problem import Problem
from palma_core.fitting.shapes import ShapeModel, fit_shape
from palma_core.fitting.statistics import coverage_factor

# Checked on the public LED mixture, and on quinine, geraniol and camphene.
_LINE_TO_LINE = 0.018  # in ln D, and in its variance
_MOST_PEAKS = 48
_WEAKEST = 0.01  # of the tallest
_FULL_VOICE = 0.05  # of the tallest: weaker peaks count for less, being more often artefacts
_MULTIPLET = 0.004  # of the spectrum's extent
_SPECIES_COST, _PAIR_COST, _OUTLIER_COST = 12.0, 4.0, 25.0  # in χ²
_FINEST_DETAIL = 2e-3  # of a decay: no real line follows its model more closely
_DISTINCT = 0.3  # in ln D
_MOST_SPECIES = 8
_WIDEST_INSTRUMENT = 0.08  # the variance of ln D that an uneven gradient may add
_BROAD = 0.03  # variance of ln D, above the instrument's own


@dataclass(frozen=True)
class Species:
    """Slowest first."""

    diffusion: Floats  # (species,) the mono-exponential D of each one's own lines
    reach: Floats  # (species,) half the 95 % interval of ln D
    curves: Floats  # (species, rows)
    amplitudes: Floats  # (decays, species)


@dataclass(frozen=True)
class _Proposers:
    """The strongest peaks."""

    problem: Problem
    weight: Floats  # (peaks,) the lines of a multiplet share their errors, and so their say
    nearest: Integers  # (columns,) the peak that each column is closest to


def _proposers(problem: Problem, position: Floats) -> _Proposers:
    peaks = find_peaks(problem, position)
    tallest = np.argsort(-peaks.height, kind="stable")[:_MOST_PEAKS]
    kept = np.sort(tallest[peaks.height[tallest] >= _WEAKEST * peaks.height.max()])
    place = peaks.position[kept]
    extent = float(np.ptp(position)) * (len(peaks.problem) < len(problem))
    neighbours = (np.abs(place - place[:, None]) <= _MULTIPLET * extent).sum(axis=1)
    voice = np.sqrt(peaks.height[kept] / (_FULL_VOICE * peaks.height.max())).clip(max=1)
    nearest = np.abs(position[:, None] - place).argmin(axis=1)
    return _Proposers(peaks.problem.take(kept), voice / np.sqrt(neighbours), nearest)


def find_species(problem: Problem, position: Floats) -> Species:
    """`position` places the decays along the spectrum, in rising order."""
    peaks = _proposers(problem, position)
    model = ShapeModel("log-normal", 1.0, problem.b_scale)
    own = fit_shape(peaks.problem, model).parameters
    gain = _row_gain(peaks, model.decays(own, problem.attenuation))
    steady = replace(peaks.problem, decays=peaks.problem.decays / gain)
    own = fit_shape(steady, model, own).parameters
    proposals = model.decays(own * [0, 1, 1] + [1, 0, 0], problem.attenuation)

    single, pair = _costs(steady, model, own, proposals)
    is_broad = own[:, 2] > _BROAD + min(own[:, 2].min(), _WIDEST_INSTRUMENT) * (len(own) > 1)
    chosen = _select(single, pair, peaks.weight, _SPECIES_COST * (1 + 0.5 * is_broad))
    alone, together = single[:, chosen], pair[:, chosen][:, :, chosen].reshape(len(single), -1)
    is_pure = alone.min(axis=1) <= np.minimum(together.min(axis=1), _OUTLIER_COST)
    is_pure &= (
        steady.noise
        < 5 * np.average(steady.noise, weights=(steady.scale / steady.scale.max()) ** 2)
        + _FINEST_DETAIL
    )
    is_pure[chosen] = True
    owner = alone.argmin(axis=1)
    owner[chosen] = np.arange(len(chosen))

    found: list[tuple[float, float, Floats]] = []
    homes = []
    for index in range(len(chosen)):
        members = np.flatnonzero(is_pure & (owner == index))
        columns = problem.take(np.flatnonzero(np.isin(peaks.nearest, members)))
        broad = is_broad[chosen[index]]
        parts = _hidden_pair(columns, proposals[chosen[index]], own[chosen[index]]) if broad else []
        homes.append(-1 if parts else len(found))
        found += parts or [_pooled(peaks, steady, members, model)]
    diffusion, reach, curves = (np.array(part) for part in zip(*found, strict=True))
    home = np.where(is_pure, np.array(homes)[owner], -1)[peaks.nearest]
    amplitudes = _amplitudes(problem, curves * gain, home)
    order = np.argsort(diffusion)
    return Species(
        diffusion[order], reach[order].clip(max=10), (curves * gain)[order], amplitudes[:, order]
    )


def _row_gain(peaks: _Proposers, fitted: Floats) -> Floats:
    """An error that all peaks share in a row, such as a first row without dummy scans."""
    if len(fitted) < 3:
        return np.ones(fitted.shape[1])
    weight = (peaks.weight / peaks.problem.noise**2)[:, None] * (peaks.problem.weights > 0)
    gain = ((weight * fitted * peaks.problem.decays).sum(axis=0) + 1e4) / (
        (weight * fitted**2).sum(axis=0) + 1e4
    )
    return np.nan_to_num(gain, nan=1.0).clip(0.5, 2)


def _costs(
    peaks: Problem, model: ShapeModel, own: Floats, proposals: Floats
) -> tuple[Floats, Floats]:
    """χ² of each peak under each proposal, and under each pair, above its best possible."""
    fitted = model.decays(own, peaks.attenuation)
    nudged = [model.decays(own + _LINE_TO_LINE * np.eye(3)[n], peaks.attenuation) for n in (1, 2)]
    scale = peaks.weights / np.hypot(peaks.noise, _FINEST_DETAIL)[:, None]
    directions, size, _ = np.linalg.svd(
        np.stack([(n - fitted) * scale for n in nudged], axis=2), False
    )
    shrink = directions * (1 - 1 / np.sqrt(1 + size**2))[:, None]

    def whitened(curves: Floats) -> Floats:
        curves = curves * scale[:, None]
        return curves - curves @ shrink @ directions.swapaxes(1, 2)

    target, basis = whitened(peaks.decays[:, None]), whitened(proposals[None])
    gram, overlap = basis @ basis.swapaxes(1, 2), (basis * target).sum(axis=2)
    energy, diagonal = (target**2).sum(axis=2), np.einsum("nkk->nk", gram)
    single = energy - overlap.clip(min=0) ** 2 / diagonal
    # A second species is fitted to what the first leaves, and both must come out positive.
    slope = gram / diagonal[:, :, None]
    left = diagonal[:, None] - gram * slope
    second = (overlap[:, None] - slope * overlap[:, :, None]) / np.maximum(
        left, 1e-9 * diagonal[:, None]
    )
    first = (overlap / diagonal)[:, :, None] - slope * second
    pair = np.where(
        (first > 0) & (second > 0), single[:, :, None] - second**2 * left + _PAIR_COST, np.inf
    )
    best = np.minimum(single.min(axis=1), pair.min(axis=(1, 2)))
    return np.nan_to_num(single - best[:, None], nan=1e9), np.nan_to_num(
        pair - best[:, None, None], nan=1e9
    )


def _select(single: Floats, pair: Floats, weight: Floats, price: Floats) -> list[int]:
    """Add, drop or swap one proposal at a time while that lowers the total."""

    def total(chosen: tuple[int, ...]) -> float:
        alone = single[:, chosen].min(axis=1)
        together = pair[:, np.array(chosen)[:, None], chosen].min(axis=(1, 2))
        return float(weight @ np.minimum(alone, together).clip(max=_OUTLIER_COST)) + float(
            price[list(chosen)].sum()
        )

    current: tuple[int, ...] = (int(weight.argmax()),)
    while True:
        fewer = list(combinations(current, len(current) - 1))
        bases = fewer + [current] * (len(current) < _MOST_SPECIES)
        more = [(*base, new) for base in bases for new in range(len(weight)) if new not in current]
        best = min([current, *filter(None, fewer), *more], key=total)
        if best == current:
            return list(current)
        current = best


def _pooled(
    peaks: _Proposers, steady: Problem, members: Integers, model: ShapeModel
) -> tuple[float, float, Floats]:
    """D of the sum of a species' own peaks, how well it is known, and the decay's shape."""
    raw = peaks.problem.take(members)
    share = raw.scale / raw.scale.sum()
    seen = np.broadcast_to(raw.weights > 0, raw.decays.shape)
    first = raw.take(np.array([seen.sum(axis=1).argmax()]))

    def mean(decays: Floats) -> Floats:
        return (share @ (decays * seen) / (share @ seen).clip(min=1e-300))[None]

    pooled = replace(first, decays=mean(raw.decays), stated_noise=None)
    fit = fit_exponentials(pooled)
    reach = float(fit.relative_error[0, 0] * coverage_factor(pooled.rows[0] - 2))
    if len(members) > 1:
        each = np.log(fit_exponentials(raw).diffusion[:, 0])
        scatter = np.sqrt(share @ (each - share @ each) ** 2 / max(1 - share @ share, 0.1))
        reach = max(reach, float(2 * scatter * np.sqrt(share @ share)))
    shape = fit_shape(replace(pooled, decays=mean(steady.decays[members])), model)
    return (
        float(fit.diffusion[0, 0]),
        reach,
        model.decays(shape.parameters * [0, 1, 1] + [1, 0, 0], raw.attenuation)[0],
    )


def _hidden_pair(
    columns: Problem, curve: Floats, parameters: Floats
) -> list[tuple[float, float, Floats]]:
    """Two species that always overlap pass for one broad one, but their mix varies by column."""
    if not len(columns):
        return []
    trust = columns.weights.min(axis=0)
    values = trust * columns.decays * columns.scale[:, None] / columns.scale.max()
    curve = curve * trust
    _, size, patterns = np.linalg.svd(values, full_matrices=False)
    if len(size) < 2:
        return []
    leading = size[:4, None] * patterns[:4]

    def residuals(trial: Floats, _: Integers) -> Floats:
        curves = trust * columns.attenuation(np.exp(trial) / columns.b_scale)
        basis = np.linalg.qr(curves.swapaxes(1, 2))[0]
        return (leading - leading @ basis @ basis.swapaxes(1, 2)).reshape(len(trial), -1)

    start = parameters[1] + np.sqrt(parameters[2]) * np.array([[-1.0, 1.0]])
    optimum = minimise(residuals, start, (start[0] - 3, start[0] + 3))
    as_one = (leading**2).sum() - ((leading @ curve) ** 2).sum() / (curve @ curve)
    noise = np.sqrt((optimum.cost[0] + (size[4:] ** 2).sum()) / values.size)
    if optimum.cost[0] > 0.2 * as_one or size[1] < 2 * noise * np.sqrt(values.shape).sum():
        return []
    diffusion = np.exp(optimum.values[0]) / columns.b_scale
    shares = np.linalg.lstsq((trust * columns.attenuation(diffusion)).T, values.T)[0]
    # Each must have columns that are mostly its own; a polymer's columns are all alike.
    strong = shares.sum(axis=0) > 0.2 * shares.sum(axis=0).max()
    purity = shares[:, strong] / shares[:, strong].sum(axis=0)
    if np.ptp(optimum.values[0]) < _DISTINCT or np.ptp(purity[0]) < 0.5 or purity.min() < -0.2:
        return []
    reach = (
        2 * np.linalg.norm(optimum.influence[0], axis=1) * np.sqrt(optimum.cost[0] / leading.size)
        + _LINE_TO_LINE
    )
    return list(zip(diffusion, reach, columns.attenuation(diffusion), strict=True))


def _amplitudes(problem: Problem, curves: Floats, home: Integers) -> Floats:
    """Each column goes whole to its peak's species, unless a mixture fits it far better."""
    mixed, cost = problem.fit_curves(curves)
    trust = problem.weights**2
    norms = (trust @ curves.T**2).clip(min=1e-300)
    alone = ((trust * problem.decays) @ curves.T).clip(min=0) / norms
    alone_cost = (trust * problem.decays**2).sum(axis=1)[:, None] - alone**2 * norms
    nearest = np.where(home >= 0, home, alone_cost.argmin(axis=1))
    every = np.arange(len(problem))
    tolerance = np.where(home >= 0, 16, 4) * (
        problem.scatter(cost, 2) ** 2 + (0.5 * _LINE_TO_LINE) ** 2 * (home >= 0)
    )
    snapped = alone_cost[every, nearest] - cost < tolerance
    return np.where(snapped[:, None], alone * (np.arange(len(curves)) == nearest[:, None]), mixed)
