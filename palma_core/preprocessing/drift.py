"""Row-to-row correction of phase, frequency and line width, checked for each group of lines.

Drift smears one molecule over a range of D. But where two species overlap, the shape truly changes
from row to row. So a correction is kept only where it removes variation that no mixture of
exponentials can explain, and the mildest one that does so wins.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import groupby
from typing import Self

import numpy as np

from palma_core.arrays import Complexes, Floats
from palma_core.fitting.kernel import default_grid
from palma_core.fitting.posing import pose
from palma_core.preprocessing.distortion import Template, undo, upright
from palma_core.preprocessing.lines import FoundLine, around, innermost
from palma_core.results.attributes import Noise

_MARGIN_HZ = 12.0
_MOST_GROUPS = 40
_MOST_WITNESSES = 5
_STRONG = 50.0  # signal-to-noise ratio from which a group is examined
_PROBED_COLUMNS = 24
_AT_NOISE = 1.6  # a misfit, in thermal variances, that needs no cure
_WORTH_IT = 0.6  # of the misfit beyond the noise: what a stronger remedy must get below
_MIXED = 0.4  # spread of ln D above which a group holds several species, or a polymer


class Remedy(Enum):
    NONE = auto()
    COMMON = auto()  # the drift that the groups agree on
    JITTER = auto()  # the group's own, but only what is not smooth in b
    OWN = auto()
    SHAPE = auto()  # its own, and any further smooth change of line shape


@dataclass(frozen=True)
class Group:
    window: slice
    template: Template
    witness: bool  # whether it is one species, so that its changes tell of the instrument
    remedy: Remedy = Remedy.NONE
    unexplained: float = 0.0  # the misfit that is left, as a fraction of the signal


class _Rows:
    """Phased spectra, of which each group is measured once however often it is asked for."""

    def __init__(self, spectra: Complexes) -> None:
        self.spectra = spectra
        self._measured: dict[int, tuple[Floats, Complexes]] = {}

    def measured(self, window: slice, template: Template) -> tuple[Floats, Complexes]:
        """The distortion, and the window without it."""
        if window.start not in self._measured:
            distortion = template.measure(self.spectra[:, window])
            self._measured[window.start] = distortion, undo(self.spectra[:, window], distortion)
        return self._measured[window.start]


@dataclass(frozen=True)
class Drift:
    """The remedy for each group. Everything between the groups gets the common one, or none."""

    groups: tuple[Group, ...] = ()
    common: bool = False

    @classmethod
    def plan(
        cls,
        spectra: Complexes,
        b: Floats,
        lines: list[FoundLine],
        noise: Noise,
        hz_per_point: float,
        changing: bool,
    ) -> tuple[Self, Complexes]:
        """From phased rows, the first of which is the anchor, and with those rows corrected. A
        `changing` sample, a reaction, gets the common correction at most: its groups may truly
        change in any way."""
        rows = _Rows(spectra)
        groups = _groups(rows, b, lines, noise, int(_MARGIN_HZ / hz_per_point), changing)
        if not groups:
            return cls(), spectra
        shared = undo(spectra, _common(rows, groups))
        trials = [
            replace(group, remedy=remedy)
            for group in groups
            for remedy in _remedies(group, changing)
        ]
        treated = [_treat(trial, rows, shared).real for trial in trials]
        misfits = list(map(_change_of_shape, treated)) if changing else _unphysical(treated, b)
        judged, effects = [], []
        for _, tried in groupby(zip(trials, misfits, strict=True), key=lambda pair: pair[0].window):
            (group, best), *stronger = ((trial, misfit / noise.level**2) for trial, misfit in tried)
            effects += [stronger[0][1] / best] if best > _AT_NOISE else []
            for trial, misfit in stronger:
                if best > _AT_NOISE and misfit - 1 < _WORTH_IT * (best - 1):
                    group, best = trial, misfit
            height = np.abs(spectra[0, group.window].real).max()
            left = np.sqrt(max(best - _AT_NOISE, 0)) * noise.level / height
            judged.append(replace(group, unexplained=float(left)))
        # Lines too weak to speak for themselves follow the others only if those all agree.
        # Set on the HDO line of the public coaxial Oneshot run.
        agreed = min(effects, default=1) < _WORTH_IT and max(effects) < 1 / _WORTH_IT
        if changing:  # all of the spectrum or none, so that no signal is lost or counted twice
            remedy = Remedy.COMMON if agreed else Remedy.NONE
            judged = [replace(group, remedy=remedy, unexplained=0.0) for group in judged]
        planned = cls(tuple(judged), common=agreed)
        return planned, planned._corrected(rows, shared)

    def __call__(self, spectra: Complexes) -> Complexes:
        return self._corrected(_Rows(spectra), None)

    def _corrected(self, rows: _Rows, shared: Complexes | None) -> Complexes:
        spectra = rows.spectra
        if not self.common and all(group.remedy is Remedy.NONE for group in self.groups):
            return spectra
        shared = undo(spectra, _common(rows, self.groups)) if shared is None else shared
        result = shared.copy() if self.common else spectra.copy()
        for group in self.groups:
            treated = _treat(group, rows, shared)
            position = np.linspace(0, 1, treated.shape[1])
            fade = np.sin(np.pi / 2 * np.minimum(8 * np.minimum(position, 1 - position), 1)) ** 2
            result[:, group.window] += fade * (treated - result[:, group.window])
        return result


def _groups(
    rows: _Rows, b: Floats, lines: list[FoundLine], noise: Noise, margin: int, changing: bool
) -> list[Group]:
    spectra = rows.spectra
    tallest = max((line.height for line in lines), default=0)
    floor = max(_STRONG * noise.level / 4, 1e-3 * tallest)
    strong = [line for line in innermost(lines) if line.height > floor]
    spans = around(strong, 8, max(margin, 8), spectra.shape[1])
    spans.sort(key=lambda span: -np.ptp(spectra[0, slice(*span)].real))
    groups = []
    for start, stop in spans[:_MOST_GROUPS]:
        windows = spectra[:, start:stop]
        echo_noise = noise.of_sum(stop - start) / (stop - start)
        template = Template.of(
            windows[0], echo_noise, reach=min(max(margin, (stop - start) / 8), (stop - start) / 4)
        )
        own = rows.measured(slice(start, stop), template)[1].real
        if changing:
            allowed = _AT_NOISE * noise.level**2 + (0.01 * np.abs(own).max()) ** 2
            witness = _change_of_shape(own) < allowed
        else:
            witness = _spread(own.sum(axis=1), b) < _MIXED
        groups.append(Group(slice(start, stop), template, witness))
    return groups


def _remedies(group: Group, changing: bool) -> list[Remedy]:
    """From the mildest to the strongest."""
    own = [Remedy.OWN, Remedy.SHAPE] if group.witness else [Remedy.JITTER]
    return [Remedy.NONE, Remedy.COMMON, *([] if changing else own)]


def _common(rows: _Rows, groups: Sequence[Group]) -> Floats:
    """Each row's median distortion over the witnesses, the strong ones counting more."""
    witnesses = ([group for group in groups if group.witness] or groups)[:_MOST_WITNESSES]
    measured = np.stack([_testimony(group, rows) for group in witnesses])
    if not witnesses[0].witness:
        measured[:, :, 1:] = 0  # a mixture's phase still tells, but not its position or width
    strength = np.array([np.ptp(rows.spectra[:, group.window].real, axis=1) for group in witnesses])
    order = np.argsort(measured, axis=0)  # NaN comes last, and weighs nothing
    weight = np.take_along_axis(np.sqrt(strength)[..., None] * np.isfinite(measured), order, axis=0)
    middle = (weight.cumsum(axis=0) >= weight.sum(axis=0) / 2).argmax(axis=0)[None]
    return np.take_along_axis(np.take_along_axis(measured, order, axis=0), middle, axis=0)[0]


def _testimony(group: Group, rows: _Rows) -> Floats:
    distortion, own = rows.measured(group.window, group.template)
    phase = distortion[:, 0] + upright(group.template.tail_phase(own))
    return np.column_stack([phase, distortion[:, 1:]])


def _treat(group: Group, rows: _Rows, shared: Complexes) -> Complexes:
    """The group's window. `shared` are the whole spectra without the common drift."""
    raw = rows.spectra[:, group.window]
    if group.remedy in (Remedy.NONE, Remedy.COMMON):
        return raw if group.remedy is Remedy.NONE else shared[:, group.window]
    distortion, own = rows.measured(group.window, group.template)
    if group.remedy is Remedy.JITTER:
        return undo(raw, _jitter(distortion, own.real.sum(axis=1)))
    return group.template.reshape(own) if group.remedy is Remedy.SHAPE else own


def _jitter(distortion: Floats, integral: Floats) -> Floats:
    """A mixture's shape follows its attenuation smoothly. What does not is the instrument's."""
    known = np.isfinite(distortion[:, 0])
    terms = min(4, int(known.sum()) // 3 + 1)
    smooth = np.vander(integral / np.abs(integral).max(), terms)
    trend = smooth @ np.linalg.lstsq(smooth[known], distortion[known])[0]
    return distortion - trend


def _probed(windows: Floats) -> Floats:
    """A sample of a group's stronger columns, made positive."""
    height = np.abs(windows[0])
    candidates = np.flatnonzero(height >= 0.03 * height.max())
    columns = windows[:, candidates[:: -(-len(candidates) // _PROBED_COLUMNS)]]
    return columns * np.sign(columns[0])


def _change_of_shape(windows: Floats) -> float:
    """The variance that one shape of varying height leaves."""
    columns = _probed(windows)
    return float((np.linalg.svd(columns, compute_uv=False)[1:] ** 2).sum() / columns.size)


def _unphysical(groups: list[Floats], b: Floats) -> list[float]:
    """For each group, the variance that no mixture of exponentials accounts for."""
    probed, grid = list(map(_probed, groups)), default_grid(b, 96)
    # An error in a whole row's intensity is no fault of the line shape, so it is taken out first.
    totals = np.column_stack([columns.sum(axis=1) for columns in probed])
    problem, order, _ = pose(b, totals, grid)
    errors = totals - (problem.kernel @ problem.best_fit[0].T)[np.argsort(order)] * problem.scale
    steady = [
        c - np.outer(error, c[0] / c[0].sum()) for c, error in zip(probed, errors.T, strict=True)
    ]
    problem = replace(pose(b, np.hstack(steady), grid)[0], gap=0.02)
    ends = np.cumsum([columns.shape[1] for columns in probed])[:-1]
    return [float(part.mean()) for part in np.split((problem.noise * problem.scale) ** 2, ends)]


def _spread(decay: Floats, b: Floats) -> float:
    """About the standard deviation of ln D, from the curvature of the decay's logarithm."""
    decay = np.abs(decay) / np.abs(decay).max()
    usable = decay > 0.05
    if np.count_nonzero(usable) < 4:
        return 0.0
    curvature, slope, _ = np.polyfit(b[usable] / b.max(), np.log(decay[usable]), 2, w=decay[usable])
    return float(np.sqrt(max(2 * curvature, 0)) / max(abs(slope), 0.1))
