"""Tells single exponentials from the rest, and groups them into the species that they belong to."""

from dataclasses import dataclass

import numpy as np

from palma_core.arrays import Floats, Integers, Mask
from palma_core.fitting.exponentials import fit_exponentials
from palma_core.fitting.peaks import Peaks, find_peaks
from palma_core.fitting.problem import Problem
from palma_core.fitting.shapes import ShapeModel, fit_shape
from palma_core.fitting.statistics import coverage_factor
from palma_core.results.instrument import Instrument, SharpSpecies

_SIGNIFICANT = 1.3  # times the 95 % interval of a width
# In ln D, after the probe's kernel: 0.5 to 1.5 % in the public LED, Varian and QGC mixtures.
LINE_TO_LINE = 0.015
DETERMINED = 0.08  # in ln D: a line that is less certain founds no species
_LEAST_TELLING = 0.008  # a variance of ln D. Checked on simulated mixtures of sugars.
_MOST_SPECIES = 12
_SAME = 3.0  # standard deviations


@dataclass(frozen=True)
class Sharpness:
    """Each array is (decays,)."""

    log_diffusion: Floats  # of a single exponential
    error: Floats
    variance: Floats  # of ln D
    sharp: Mask  # the data show no width


def sharpness(problem: Problem, instrument: Instrument) -> Sharpness:
    single, probe = fit_exponentials(problem), instrument.probe
    # What is in doubt about the probe may be bending the small molecules that showed it.
    glimpsed = (single.diffusion[:, 0] > instrument.small_above) & bool(probe.lines)
    slack = np.hypot(probe.slack, (probe.unseen / 2 + probe.error) * glimpsed)
    model = ShapeModel("log-normal", 1.0, problem.b_scale)
    centre = np.log(single.diffusion * problem.b_scale)
    fit = fit_shape(problem, model, np.hstack([single.amplitude, centre, 0.05 + 0 * centre]))
    # Judged by the best fit's scatter, as a second species would pass for noise otherwise.
    error = np.linalg.norm(fit.influence.variance, axis=1) * np.minimum(fit.noise, problem.noise)
    reach = np.hypot(error * coverage_factor(problem.rows - 3), 2 * slack)
    gain = (single.cost - fit.cost) / problem.noise**2
    variance = fit.statistics.variance
    wide = (variance > _SIGNIFICANT * reach) | (variance > 6 * slack) & (gain > 25)
    return Sharpness(np.log(single.diffusion[:, 0]), single.relative_error[:, 0], variance, ~wide)


@dataclass(frozen=True)
class PeakSurvey:
    peaks: Peaks
    sharpness: Sharpness


@np.errstate(all="ignore")
def survey_peaks(problem: Problem, position: Floats | None, instrument: Instrument) -> PeakSurvey:
    peaks = find_peaks(problem, position)
    return PeakSurvey(peaks, sharpness(peaks.problem, instrument))


def group_species(lines: Sharpness, area: Floats) -> tuple[tuple[SharpSpecies, ...], Integers]:
    """The species, slowest first, and which each line belongs to, or −1.

    They are the modes of the sharp lines' density along ln D, so their number need not be known.
    """
    place = lines.log_diffusion
    # What little width a line has comes from a neighbour, which also moves it.
    blur = np.hypot(np.hypot(lines.error, LINE_TO_LINE), lines.variance.clip(max=0.03))
    founders = np.flatnonzero(lines.sharp & (lines.error < DETERMINED))
    home = np.full(len(place), -1)
    if not len(founders):
        return (), home
    axis = np.arange(place[founders].min() - 0.1, place[founders].max() + 0.1, 0.002)
    voice = np.sqrt(area / area.max()) / blur**2
    density = voice[founders] @ np.exp(
        -0.5 * ((axis - place[founders, None]) / blur[founders, None]) ** 2
    )
    inner = density[1:-1]
    tops = np.flatnonzero((inner > density[:-2]) & (inner >= density[2:])) + 1
    distance = np.abs(place[:, None] - axis[tops]) / blur[:, None]
    likeliest = (np.log(density[tops]) - distance**2 / 2).argmax(axis=1)
    belongs = lines.sharp & (distance[np.arange(len(place)), likeliest] < _SAME)

    species: list[SharpSpecies] = []
    founders = founders[belongs[founders]]
    for mode in _genuine(lines, founders, likeliest[founders], axis[tops]):
        members = belongs & (likeliest == mode)
        share = voice[members] / voice[members].sum()
        centre = share @ place[members]
        scatter = share @ (place[members] - centre) ** 2 * (share @ share)
        # Lines share the errors of their rows, so the best of them sets the limit.
        error = np.sqrt(scatter + lines.error[members].min() ** 2)
        home[members] = len(species)
        species.append(
            SharpSpecies(
                D=np.exp(centre), error=error, share=area[members].sum() / area[belongs].sum()
            )
        )
    return tuple(species), home


def _genuine(lines: Sharpness, founders: Integers, mode_of: Integers, modes: Floats) -> list[int]:
    """The modes that are not merely where two species overlap. Such lines lie between the two, and
    all have the variance that this position implies. One line without it proves a species."""
    kept = np.unique(mode_of).tolist()
    least = {}
    for mode in kept:
        members = founders[mode_of == mode]
        precise = members[lines.error[members] <= 2 * np.median(lines.error[members])]
        least[mode] = float(np.quantile(lines.variance[precise], 0.2))

    def suspicion(mode: int) -> float:
        below, above = (kept[kept.index(mode) + step] for step in (-1, 1))
        implied = (modes[mode] - modes[below]) * (modes[above] - modes[mode])
        return (least[mode] - min(least[below], least[above])) / max(implied, _LEAST_TELLING)

    while len(kept) > 2 and suspicion(worst := max(kept[1:-1], key=suspicion)) > 0.5:
        kept.remove(worst)
    return list(kept)


def largest(species: tuple[SharpSpecies, ...]) -> tuple[SharpSpecies, ...]:
    """Those that are worth looking for under other lines."""
    kept = np.argsort([-one.share for one in species], kind="stable")[:_MOST_SPECIES]
    return tuple(species[index] for index in np.sort(kept))
