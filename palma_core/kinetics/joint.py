"""The joint fit of one region: a broad part and any sharp ones, each row at its own time.

The parameters are the broad part's intensity, centre and variance, and then the intensity and the
ln(D·b_scale) of each sharp part.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from scipy.special import fdtrc

from palma_core.analysis.decays import Decays
from palma_core.arrays import Floats, Integers
from palma_core.fitting.kernel import Attenuation
from palma_core.fitting.shapes import WIDEST_VARIANCE, ShapeModel
from palma_core.fitting.splines import cubic_b_spline
from palma_core.kinetics.ramps import keeps_its_size
from palma_core.kinetics.splines import Smoothed, Term, fit_smoothly

BROAD = slice(0, 3)
Freedom = Literal["none", "constant", "spline"]
_MOST_ROWS, _TIME_BINS = 2048, 64
_STEP = 1e-5
_ERROR_MODES = 8


@dataclass(frozen=True)
class Rows:
    """One region's integral, in order of time and over its largest value."""

    time: Floats
    attenuation: Attenuation
    values: Floats
    weight: Floats
    scale: float

    @classmethod
    def of(cls, decay: Decays, time: Floats) -> Self:
        """Of a very long series, rows of equal b that are close in time are averaged."""
        noise = np.ones(len(time)) if decay.noise is None else decay.noise[:, 0]
        values, trust, b = decay.values[:, 0], (noise.min() / noise) ** 2, decay.attenuation.b
        trust = trust if decay.weights is None else trust * decay.weights**2
        scale = float(np.quantile(np.abs(values), 0.995)) or 1.0
        if len(time) > _MOST_ROWS:
            period = np.arange(len(time)) * _TIME_BINS // len(time)
            keys, group = np.unique(np.column_stack([period, b]), axis=0, return_inverse=True)
            total = np.bincount(group.ravel(), trust)
            time, values = (np.bincount(group.ravel(), trust * x) / total for x in (time, values))
            trust, b = total / total.max(), keys[:, 1]
        order = np.argsort(time, kind="stable")
        order = order[:: -(-len(order) // (2 * _MOST_ROWS))]
        attenuation = replace(decay.attenuation, b=b[order])
        return cls(time[order], attenuation, values[order] / scale, trust[order] ** 0.5, scale)

    @property
    def b_scale(self) -> float:
        return float(self.attenuation.b.max())

    @cached_property
    def steady(self) -> bool:
        return keeps_its_size(self.attenuation, self.values)


@dataclass(frozen=True)
class JointFit:
    rows: Rows
    model: ShapeModel
    terms: list[Term]
    smoothed: Smoothed

    @property
    def parameters(self) -> Floats:
        return self.smoothed.values

    @property
    def likelihood(self) -> float:
        return self.smoothed.likelihood

    @property
    def sharp_parts(self) -> int:
        return (len(self.terms) - 3) // 2

    def at(self, time: Floats) -> Floats:
        """(times, parameters)."""
        return interpolated(self.rows.time, self.parameters, time)

    def root_at(self, time: Floats) -> Floats:
        """(times, parameters, any): times standard normal numbers, a draw of their errors."""
        return interpolated(self.rows.time, self._root, time)

    @cached_property
    def _root(self) -> Floats:
        fit = self.smoothed
        values, vectors = np.linalg.eigh(fit.inverse)
        root = vectors * np.sqrt(values.clip(min=0))
        parts = zip(fit.bases, fit.parts, strict=True)
        return np.stack([basis @ root[part] for basis, part in parts], axis=1).astype(np.float32)

    def ratio(self, index: int) -> tuple[float, float]:
        """Of a known sharp part to its clear lines, and the standard error of that."""
        at = self.smoothed.parts[3 + 2 * index].start
        return float(self.smoothed.coefficients[at]), float(self.smoothed.inverse[at, at] ** 0.5)

    def signal(self, time: Floats, attenuation: Attenuation) -> Floats:
        """(rows, 1 + sharp parts): of each part, in rows of any time and b."""
        blocks = np.array_split(np.arange(len(time)), len(time) // 8192 + 1)
        parts = (_parts(self.model, attenuation.take(n), self.at(time[n])) for n in blocks)
        return self.rows.scale * np.vstack(list(parts))

    @cached_property
    def lack_of_fit(self) -> tuple[float, float]:
        """What the residuals still hold that is smooth in b and in time: its root mean square over
        the signal, and the chance that noise makes as much."""
        fit, rows = self.smoothed, self.rows
        along_b = cubic_b_spline(
            5 * (rows.attenuation.b[:, None] / rows.b_scale) ** 0.4 + 1 - np.arange(8)
        )
        spans = np.array_split(np.arange(len(rows.time)), np.clip(len(rows.time) // 64, 1, 5))
        explained, terms = 0.0, 0
        for span in spans:
            design = along_b[span] * rows.weight[span, None]
            found, _, rank, _ = np.linalg.lstsq(design, fit.residual[span])
            explained, terms = explained + float(((design @ found) ** 2).sum()), terms + int(rank)
        left = max(fit.freedom - terms, 1)
        level = max(float(fit.residual @ fit.residual) - explained, 1e-12) / left
        size = fit.noise * np.sqrt(max(explained - terms * level, 0) / (rows.weight @ rows.weight))
        return float(size), float(fdtrc(terms, left, explained / terms / level))


@np.errstate(all="ignore")
def fit_jointly(
    rows: Rows,
    model: ShapeModel,
    start: Floats,
    *,
    centre: Freedom = "spline",
    width: Freedom = "spline",
    known: Sequence[JointFit] = (),
    slowing: Floats | None = None,
    crowding: float | None = None,
) -> JointFit:
    """`start` is (rows or 1, parameters), and has as many sharp parts as are wanted. The first ones
    follow the clear lines that are `known`. Any other has one D, but for the `slowing` of ln D
    that the viscosity causes."""
    count = len(rows.time)
    start = np.broadcast_to(start, (count, start.shape[1]))
    zeros, drift = np.zeros(count), np.zeros(count) if slowing is None else slowing
    bases = {"none": np.zeros((count, 0)), "constant": np.ones((count, 1)), "spline": None}
    if rows.steady:
        bases["spline"] = bases["constant"]

    def place(column: int, freedom: Freedom) -> Term:
        around = np.median(start[:, column] - drift) + drift
        return Term(start[:, column], around, bases[freedom], 0.05)

    terms = [
        Term(start[:, 0], zeros, None),
        place(1, centre),
        Term(start[:, 2], zeros, bases[width], 1.0),
    ]
    for column in range(3, start.shape[1], 2):
        if (index := (column - 3) // 2) < len(known):
            terms += _following(known[index], rows.time, start[:, column])
        else:
            terms += [Term(start[:, column], zeros, None), place(column + 1, "constant")]

    def evaluate(values: Floats, with_slopes: bool) -> tuple[Floats, Floats]:
        unit = _unit_decays(model, rows.attenuation, values)
        amounts = values[:, _amount_columns(values)]
        residual = rows.weight * (rows.values - (unit * amounts).sum(axis=1))
        if not with_slopes:
            return residual, values
        slopes, moved = np.zeros(values.shape), values.copy()
        slopes[:, _amount_columns(values)] = unit
        moved[:, _amount_columns(values) + 1] += _STEP
        by_place = (_unit_decays(model, rows.attenuation, moved) - unit) / _STEP
        slopes[:, _amount_columns(values) + 1] = by_place * amounts
        if width != "none":
            wider = _broad(model, rows.attenuation, values[:, 1], values[:, 2] + _STEP)
            slopes[:, 2] = values[:, 0] * (wider - unit[:, 0]) / _STEP
        return residual, rows.weight[:, None] * slopes

    return JointFit(rows, model, terms, fit_smoothly(evaluate, rows.time, terms, crowding))


def _following(line: JointFit, time: Floats, start: Floats) -> list[Term]:
    """A sharp part is a multiple of its clear line, and may depart from that within its errors."""
    (amount, where), root = line.at(time)[:, :2].T, line.root_at(time)

    def main_errors(column: int) -> Floats:
        vectors = np.linalg.eigh(root[:, column].T @ root[:, column])[1]
        return np.asarray(root[:, column] @ vectors[:, -_ERROR_MODES:], dtype=float)

    errors = (start @ amount) / (amount @ amount) * main_errors(0)
    anchor = np.append(1e-2, np.ones(errors.shape[1]))
    return [
        Term(start, 0 * start, np.column_stack([amount, errors]), anchor),
        Term(where, where, main_errors(1), 1.0),
    ]


def interpolated(known: Floats, values: Floats, time: Floats) -> Floats:
    """Along the first axis, at rising `known` times. Beyond their ends the slope goes on for as
    long as one step."""
    distinct, first = np.unique(known, return_index=True)
    right = np.searchsorted(distinct, time).clip(1, len(distinct) - 1)
    share = ((time - distinct[right - 1]) / np.diff(distinct)[right - 1]).clip(-1, 2)
    share = share.reshape(-1, *[1] * (values.ndim - 1))
    return np.asarray((1 - share) * values[first[right - 1]] + share * values[first[right]])


def _amount_columns(values: Floats) -> Integers:
    return np.array([0, *range(3, values.shape[1], 2)])


def _parts(model: ShapeModel, attenuation: Attenuation, values: Floats) -> Floats:
    return _unit_decays(model, attenuation, values) * values[:, _amount_columns(values)]


def _unit_decays(model: ShapeModel, attenuation: Attenuation, values: Floats) -> Floats:
    sharp = attenuation.row_by_row(np.exp(values[:, 4::2].clip(max=30)) / model.b_scale)
    return np.column_stack([_broad(model, attenuation, values[:, 1], values[:, 2]), sharp])


def _broad(model: ShapeModel, attenuation: Attenuation, centre: Floats, variance: Floats) -> Floats:
    """Each row's decay under its own parameters. A variance below 0 continues the trend."""
    single = attenuation.row_by_row(np.exp(centre.clip(max=30))[:, None] / model.b_scale)[:, 0]
    if not variance.any():
        return single
    size = np.abs(variance).clip(max=WIDEST_VARIANCE)
    weights, places = model.nodes(np.column_stack([np.ones(len(size)), centre, size]))
    wide = (weights * attenuation.row_by_row(np.exp(places.clip(max=0)))).sum(axis=1)
    return np.where(variance < 0, 2 * single - wide, wide)
