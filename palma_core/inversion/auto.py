"""Draws each peak as what the data show it to be.

One species is a line as wide as the uncertainty of its D, on a value that all its peaks share.
Where known species overlap, each gets its own line. Whatever is broad is left to PALMA. The choice
is made for a whole peak, whose sum has far less noise than any of its columns.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from palma_core.arrays import Floats, Integers, Mask
from palma_core.fitting.decomposition import Decomposition, decompose
from palma_core.fitting.exponentials import gaussian_lines
from palma_core.fitting.mixtures import BROAD, FREE, MOST_SHARP, PLACES
from palma_core.fitting.peaks import Peaks
from palma_core.fitting.problem import Problem
from palma_core.fitting.sharpness import (
    DETERMINED,
    PeakSurvey,
    Sharpness,
    group_species,
    largest,
    survey_peaks,
)
from palma_core.inversion import palma
from palma_core.inversion.solution import Solution
from palma_core.results.instrument import Instrument, ProbeSource

_NEARLY_PURE = 0.025  # the variance of ln D that a few per cent of a neighbour add to a line
_NARROW, _SLOWER = 0.015, 0.6  # ppm: such a peak may be so much slower, and still no polymer's
_UNKNOWN_WIDTH = 0.04  # in ln D, of a sharp part that has no clear line


class Drawn(IntEnum):
    """What a column got."""

    NOTHING = 0
    LINE = 1
    LINES = 2  # of species that overlap
    DISTRIBUTION = 3
    LINES_AND_DISTRIBUTION = 4


@dataclass(frozen=True)
class Sketch:
    """The sharp parts of all columns."""

    lines: Floats  # (columns, grid)
    fit: Floats  # (columns, rows)
    drawn: Integers  # (columns,)
    broad: Floats  # (columns,) the intensity that is left beside the lines

    @property
    def unfinished(self) -> Integers:
        return np.flatnonzero(self.drawn >= Drawn.DISTRIBUTION)

    def rescaled(self, scale: Floats, rows: Integers) -> "Sketch":
        """Each column times its `scale`, and with its `rows` in another order."""
        factor = scale[:, None]
        return Sketch(
            self.lines * factor, self.fit[:, rows] * factor, self.drawn, self.broad * scale
        )

    def finished(self, rest: Floats) -> Floats:
        """With `rest`, the distributions of the `unfinished` columns less their `fit`."""
        which, whole = self.unfinished, self.lines.copy()
        # Under a strong line the rest is mostly that line's errors, which must not add to it.
        limit = np.where(self.drawn[which] == Drawn.DISTRIBUTION, np.inf, self.broad[which])
        whole[which] += rest * np.minimum(limit / rest.sum(axis=1).clip(min=1e-300), 1)[:, None]
        return whole


def solve(problem: Problem, options: palma.PalmaOptions) -> Solution:
    """Columns are not known to be neighbours here, so each is a peak of its own."""
    found = sketch(problem, survey_peaks(problem, None, Instrument()), Instrument())
    which, converged = found.unfinished, np.ones(len(problem), dtype=bool)
    rest, fit = found.lines[which], found.fit.copy()
    if options.eta is not None:
        eta = problem.per_decay(options.eta, "eta")[which]
        options = options.model_copy(update={"eta": tuple(eta)})
    if len(which):
        part = problem.take(which)
        solved = palma.solve(replace(part, decays=part.decays - fit[which]), options)
        rest, converged[which] = solved.distribution, solved.converged
    whole = found.finished(rest)
    fit += (whole - found.lines) @ problem.kernel.T
    return Solution(whole, converged, fit=fit, parameters={"drawn": found.drawn})


@np.errstate(all="ignore")
def sketch(problem: Problem, survey: PeakSurvey, instrument: Instrument) -> Sketch:
    peaks = survey.peaks
    parts = _parts_of(peaks, survey.sharpness, instrument)
    slots = np.column_stack([parts.width > 0, parts.broad.any(axis=1)])
    curves = np.concatenate([problem.attenuation(parts.diffusion), parts.broad[:, None]], axis=1)
    amounts = _amounts(problem, (curves * slots[:, :, None]), peaks.owner)

    shapes = gaussian_lines(problem.diffusion, parts.diffusion, parts.width)
    lines, fit = np.zeros((len(problem), len(problem.diffusion))), np.zeros(problem.decays.shape)
    for slot in range(MOST_SHARP):
        which = np.flatnonzero(amounts[:, slot])
        lines[which] += amounts[which, slot, None] * shapes[peaks.owner[which], slot]
        fit[which] += amounts[which, slot, None] * curves[peaks.owner[which], slot]
    count, broad = np.count_nonzero(amounts[:, :-1], axis=1), amounts[:, -1]
    is_broad = ~slots[peaks.owner, :-1].any(axis=1) | (broad > 0) & (count == 0)
    drawn = np.select(
        [is_broad, broad > 0, count > 1],
        [Drawn.DISTRIBUTION, Drawn.LINES_AND_DISTRIBUTION, Drawn.LINES],
        Drawn.LINE,
    )
    return Sketch(lines, fit, drawn.astype(np.int8), broad)


@dataclass(frozen=True)
class _Parts:
    """What each peak is made of. One without sharp parts is left to PALMA."""

    diffusion: Floats  # (peaks, MOST_SHARP)
    width: Floats  # (peaks, MOST_SHARP) in ln D; 0 where there is no such part
    broad: Floats  # (peaks, rows) the decay of a broad part under the sharp ones, or zeros


def _parts_of(peaks: Peaks, own: Sharpness, instrument: Instrument) -> _Parts:
    problem = peaks.problem
    # A neighbour's wing bends a small molecule's line a little, and leaves its D alone.
    small = own.log_diffusion > np.log(
        instrument.small_above * np.where(peaks.width < _NARROW, _SLOWER, 1)
    )
    nearly = (
        small & (own.variance < _NEARLY_PURE) & (instrument.probe.source is not ProbeSource.UNKNOWN)
    )
    weak = _faint_edges(peaks, own)
    species, home = group_species(replace(own, sharp=(own.sharp | nearly) & ~weak), problem.scale)
    known, errors = (np.array([getattr(s, name) for s in species]) for name in ("D", "error"))

    shape = (len(problem), MOST_SHARP)
    parts = _Parts(np.full(shape, 1 / problem.b_scale), np.zeros(shape), 0 * problem.decays)
    # A well-defined line that belongs to no species lies between two, and is their overlap.
    single = (own.sharp | nearly) & ~weak & ((home >= 0) | (own.error > DETERMINED))
    parts.diffusion[single, 0] = np.exp(own.log_diffusion[single])
    parts.width[single, 0] = np.nan_to_num(own.error[single], nan=10).clip(1e-6, 10)
    snapped = home >= 0
    parts.diffusion[snapped, 0], parts.width[snapped, 0] = (
        known[home[snapped]],
        errors[home[snapped]],
    )

    mixed = np.flatnonzero(~single & ~weak)
    if len(mixed) and len(species):
        part = problem.take(mixed)
        seen = instrument.but(species=largest(species))
        found = decompose(
            part, np.zeros(len(mixed), bool), small[mixed], seen, 1.0, ("log-normal",)
        )
        _put_mixtures(parts, mixed, part, found, known, errors)
    return parts


def _faint_edges(peaks: Peaks, own: Sharpness) -> Mask:
    """Peaks that are only too weak to show the width of a broad one with the same D."""
    wide = np.flatnonzero(~own.sharp)
    wide = wide[np.argsort(-peaks.problem.scale[wide])[:32]]
    if not len(wide) or len(peaks.problem) == len(peaks.owner):
        return np.zeros(len(own.sharp), dtype=bool)
    alike = np.abs(own.log_diffusion[:, None] - own.log_diffusion[wide]) < 3 * own.error[:, None]
    # The error of a variance is some five times that of ln D.
    blind = 10 * own.error[:, None] > own.variance[wide]
    clear = own.sharp & (own.error < 0.01)
    has_company = (
        np.abs(own.log_diffusion[:, None] - own.log_diffusion[clear]) < 3 * own.error[:, None]
    ).any(axis=1)
    return np.asarray(own.sharp & (alike & blind).any(axis=1) & ~has_company)


def _put_mixtures(
    parts: _Parts,
    which: Integers,
    problem: Problem,
    found: Decomposition,
    known: Floats,
    errors: Floats,
) -> None:
    """Only mixtures that hold a known species are drawn as lines."""
    mixtures = found.mixtures
    is_known = (mixtures.spread > 0) & (mixtures.spread < FREE)
    has_broad = mixtures.shape >= 0
    unknown = (mixtures.spread == FREE) & ~has_broad[:, None]
    used = (is_known | unknown) & is_known.any(axis=1, keepdims=True)
    nearest = np.abs(mixtures.centre[:, :, None] - np.log(known * problem.b_scale)).argmin(axis=2)
    fitted = np.exp(mixtures.values[:, PLACES]) / problem.b_scale
    parts.diffusion[which] = np.where(is_known, known[nearest], fitted)
    parts.width[which] = used * np.where(is_known, errors[nearest], _UNKNOWN_WIDTH)
    curves = found.models[0].decays(
        mixtures.values[:, BROAD] * [0, 1, 1] + [1, 0, 0], problem.attenuation
    )
    parts.broad[which] = curves * (has_broad & used.any(axis=1))[:, None]


def _amounts(problem: Problem, curves: Floats, owner: Integers) -> Floats:
    """(columns, parts): how much of each of its peak's `curves` each column holds."""
    trust = np.broadcast_to(problem.weights, problem.decays.shape) ** 2
    first = curves[owner, 0]
    amounts = np.zeros((len(problem), curves.shape[1]))
    amounts[:, 0] = (trust * first * problem.decays).sum(axis=1).clip(min=0)
    amounts[:, 0] /= (trust * first**2).sum(axis=1).clip(min=1e-300)
    for peak in np.flatnonzero(curves[:, 1:].any(axis=(1, 2))):
        columns, slots = np.flatnonzero(owner == peak), curves[peak].any(axis=1)
        amounts[np.ix_(columns, slots)] = problem.take(columns).fit_curves(curves[peak, slots])[0]
    return amounts
