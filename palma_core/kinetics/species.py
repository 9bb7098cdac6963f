"""The molecules that have clear lines of their own in a series, with their amount and D in time."""

from dataclasses import dataclass, replace

import numpy as np

from palma_core.analysis.decays import Decays, Lines
from palma_core.arrays import Floats
from palma_core.fitting.exponentials import fit_exponentials
from palma_core.fitting.shapes import ShapeModel
from palma_core.kinetics.joint import JointFit, Rows, fit_jointly
from palma_core.results.instrument import Instrument
from palma_core.settings import Range

_MOST_LINES, _MOST_SPECIES = 16, 6
_SHARP, _TELLING = 0.015, 0.08  # a variance of ln D, and its largest standard error
_SAME_D, _SAME_COURSE = 0.05, 0.03  # in ln D, and of the largest amount


@dataclass(frozen=True)
class Species:
    limits: list[Range]  # of its clear lines
    fit: JointFit  # of their sum, as one exponential
    small: bool

    def reaches_into(self, limits: Range) -> bool:
        return any(low < limits[1] and limits[0] < high for low, high in self.limits)

    def lies_wholly_in(self, limits: Range) -> bool:
        return all(low < limits[1] and limits[0] < high for low, high in self.limits)


def typical(fit: JointFit, column: int) -> float:
    """A parameter of the broad part, averaged over the time in which there is signal."""
    return float(np.average(fit.parameters[:, column], weights=fit.parameters[:, 0] ** 2 + 1e-30))


def fit_as_one_line(rows: Rows, nu: float, width: bool = False) -> JointFit:
    """One exponential at every moment; or with a `width`, the same one at all times."""
    decay = Decays(rows.attenuation, np.array([1e-10, 1e-9]), rows.values[:, None], None)
    place = np.log(fit_exponentials(decay.posed()).diffusion[0, 0] * rows.b_scale).clip(-3, 6)
    start = np.array([[0.5, place, 0.0]])
    model = ShapeModel("log-normal", nu, rows.b_scale)
    return fit_jointly(rows, model, start, width="constant" if width else "none")


def is_sharp(fit: JointFit, instrument: Instrument, surely: bool = False) -> bool:
    """Of the fit's first part. What is fast is sharp unless it shows a width, and what is slow only
    if it shows that it has none. What an unknown probe adds is no width of a small molecule."""
    weights, probe = fit.parameters[:, 0] ** 2, instrument.probe
    own = float(np.linalg.norm(weights @ fit.root_at(fit.rows.time)[:, 2]) / weights.sum())
    variance, reach = typical(fit, 2), 2.5 * float(np.linalg.norm([own, probe.slack, probe.error]))
    if _is_small(fit, instrument):
        return variance < max(_SHARP, reach) + probe.unseen and (own < _TELLING or not surely)
    return variance < _SHARP and variance + reach < 2.5 * _SHARP


def find_species(lines: Lines, time: Floats, nu: float, instrument: Instrument) -> list[Species]:
    """The strongest first. Lines with one D and one course in time are one species."""
    groups: list[tuple[JointFit, list[int]]] = []
    for index in np.argsort(-np.abs(lines.decays.values).max(axis=0))[:_MOST_LINES].tolist():
        fit = fit_as_one_line(Rows.of(lines.decays.take([index]), time), nu, width=True)
        if is_sharp(fit, instrument):
            home = next((members for first, members in groups if _are_alike(first, fit)), None)
            if home is None:
                groups.append((fit, [index]))
            else:
                home.append(index)
    found: list[Species] = []
    for first, members in groups:
        rows = Rows.of(_weighted_sum(lines.decays.take(members)), time)
        # Lines that are each too weak to prove that they are sharp may do so together.
        if not is_sharp(first, instrument, surely=True) and len(members) > 1:
            first = fit_as_one_line(rows, nu, width=True)
        if len(found) == _MOST_SPECIES or not is_sharp(first, instrument, surely=True):
            continue
        start, crowding = first.parameters * [1, 1, 0], first.smoothed.crowding
        fit = fit_jointly(rows, first.model, start, width="none", crowding=crowding)
        found.append(Species([lines.limits[n] for n in members], fit, _is_small(fit, instrument)))
    return found


def _is_small(fit: JointFit, instrument: Instrument) -> bool:
    return bool(typical(fit, 1) > np.log(instrument.small_above * fit.model.b_scale))


def _are_alike(one: JointFit, other: JointFit) -> bool:
    moments = np.linspace(one.rows.time[0], one.rows.time[-1], 32)
    first, second = one.at(moments), other.at(moments)
    errors = sum(np.linalg.norm(fit.root_at(moments), axis=2) ** 2 for fit in (one, other)) ** 0.5
    weight = np.asarray(errors)[:, 1] ** -2.0
    apart = np.abs(np.average(first[:, 1] - second[:, 1], weights=weight))
    fitted = second[:, 0] * (second[:, 0] @ first[:, 0]) / (second[:, 0] @ second[:, 0])
    unlike = np.sqrt(np.mean((first[:, 0] - fitted) ** 2))
    same_d = apart < _SAME_D + 2 * weight.max() ** -0.5
    return bool(same_d and unlike < _SAME_COURSE + 2 * np.median(np.asarray(errors)[:, 0]))


def _weighted_sum(decays: Decays) -> Decays:
    """With the best ratio of signal to noise."""
    noise = np.ones((len(decays.values), 1)) if decays.noise is None else decays.noise
    noise = np.broadcast_to(noise, decays.values.shape)
    weights = np.abs(decays.values).max(axis=0) / noise[0] ** 2
    weights /= weights.max()
    summed = None if decays.noise is None else np.linalg.norm(noise * weights, axis=1)[:, None]
    return replace(decays, values=decays.values @ weights[:, None], noise=summed, baseline=None)
