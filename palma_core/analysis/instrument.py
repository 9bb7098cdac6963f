"""Reads the instrument's errors off the experiment itself."""

from dataclasses import replace

import numpy as np

from palma_core.analysis.decays import Decays
from palma_core.analysis.probe import find_probe
from palma_core.analysis.row_errors import estimate_row_errors, weigh_gradients
from palma_core.analysis.solvents import kelvin_of, small_molecules_above, solvent_of
from palma_core.analysis.witnesses import Witnesses, find_witnesses
from palma_core.arrays import Floats, Integers
from palma_core.fitting.exponentials import fit_exponentials
from palma_core.fitting.sharpness import PeakSurvey, group_species, largest, sharpness, survey_peaks
from palma_core.fitting.splines import cubic_b_spline
from palma_core.fitting.statistics import coverage_factor
from palma_core.preprocessing.spectra import Spectra
from palma_core.results.description import Description
from palma_core.results.instrument import Instrument, Probe, SolventCheck

_STRAY = 0.03  # of a line's first point
_SAME_SPECIES = 0.08  # in ln D
_TREND_KNOTS = 6


def as_seen(decays: Decays, instrument: Instrument, row_numbers: Integers) -> Decays:
    """With the probe's kernel and the rows' weights."""
    probe = instrument.probe
    parts = tuple(zip(probe.factors, probe.shares, strict=True))
    weights = np.array(instrument.row_weights) if instrument.row_weights else None
    if instrument.gradient_weights:
        weights = np.ones(len(row_numbers))
        for b, weight in instrument.gradient_weights:
            weights[decays.attenuation.b == b] = weight
    return replace(
        decays,
        attenuation=replace(decays.attenuation, parts=parts),
        weights=weights,
        stray=np.isin(row_numbers, instrument.stray_rows) if instrument.stray_rows else None,
    )


@np.errstate(all="ignore")
def examine_instrument(
    spectra: Spectra,
    columns: Decays,
    description: Description,
    given: Probe | None,
    time: Floats | None,
) -> tuple[Instrument, PeakSurvey | None]:
    """With the survey of the peaks, if it came to one. A `given` probe is kept, and only learns
    how far pure lines scatter. A series, which has a `time`, shows only those errors of rows that
    come back with their gradient: others cannot be told from the change of the sample."""
    found = Instrument(probe=given or Probe(), small_above=small_molecules_above(description))
    if not len(columns):
        return found, None
    witnesses = find_witnesses(spectra, columns, changing=time is not None)
    if not len(witnesses.decays):
        return found, None

    def seen(instrument: Instrument) -> Witnesses:
        return replace(witnesses, decays=as_seen(witnesses.decays, instrument, spectra.rows + 1))

    # Each needs the other: the probe's curvature passes for errors of rows, and those bend it.
    for turn in range(2):
        if time is None:
            found = _with_rows(found, seen(found).decays, spectra.rows + 1)
        else:
            before = found
            found = found.but(gradient_weights=weigh_gradients(seen(found).decays, time))
            if turn and found == before:
                break
        probe = find_probe(seen(found), found.small_above, _trend(time, len(spectra.rows)))
        found = found.but(probe=given.but(slack=probe.slack) if given else probe)
        if not found.probe.factors:
            break
    if solvent := _solvent_check(seen(found), description):
        found = found.but(solvent=solvent)
    if time is not None:
        return found, None
    problem = as_seen(columns, found, spectra.rows + 1).posed()
    survey = survey_peaks(problem, spectra.ppm[spectra.columns], found)
    species, _ = group_species(survey.sharpness, survey.peaks.problem.scale)
    found = found.but(species=largest(species))
    return found.but(line_scatter=_line_scatter(seen(found).decays, found)), survey


def _with_rows(found: Instrument, lines: Decays, row_numbers: Integers) -> Instrument:
    errors = estimate_row_errors(replace(lines, weights=None).posed())
    if errors is None:
        return found.but(row_weights=(), row_errors=(), stray_rows=())
    as_acquired = np.argsort(np.argsort(lines.attenuation.b, kind="stable"))
    weights, size = errors.weights[as_acquired], errors.size[as_acquired]
    stray = row_numbers[(weights < 1) & (size > _STRAY)]
    # More than a few are a habit of the instrument, and a plain fit takes them as they are.
    few = (weights < 1).sum() <= max(len(weights) // 10, 1 + (len(weights) >= 12))
    return found.but(
        row_weights=tuple(weights.tolist()),
        row_errors=tuple(size.tolist()),
        stray_rows=tuple(stray.tolist()) if few else (),
    )


def _trend(time: Floats | None, rows: int) -> Floats:
    """Splines in time, closer at the start, where a reaction is fastest."""
    if time is None or not np.ptp(time) > 0:
        return np.ones((rows, 1))
    elapsed = (time - time.min()) / np.ptp(time)
    if rows < 10 * _TREND_KNOTS:
        return np.column_stack([1 - elapsed, elapsed])
    warped = np.log1p(3 * elapsed) / np.log(4) * (_TREND_KNOTS - 3)
    return cubic_b_spline(warped[:, None] + 1 - np.arange(_TREND_KNOTS))


def _line_scatter(lines: Decays, instrument: Instrument) -> float:
    """Half the 95 % interval by which the plain D of one molecule's lines differs beyond noise."""
    if not instrument.species:
        return 0.0
    problem, plain = lines.posed(), lines.plain().posed()
    own, fit = sharpness(problem, instrument), fit_exponentials(plain)
    distance = np.abs(own.log_diffusion[:, None] - np.log([one.D for one in instrument.species]))
    scatter = plain.scatter(fit.cost, 2)
    noise = np.minimum(problem.thermal, scatter)
    thermal = fit.relative_error[:, 0] * noise / scatter
    used = own.sharp & (distance.min(axis=1) < _SAME_SPECIES) & (thermal < 0.015)
    used &= problem.scale > 0.03 * problem.scale.max()
    home, place = distance.argmin(axis=1)[used], np.log(fit.diffusion[used, 0])
    groups = [place[home == index] for index in np.unique(home)]
    if (freedom := len(place) - len(groups)) < 1:
        return 0.0
    variance = sum(group.var() * len(group) for group in groups) / freedom
    excess = np.sqrt(max(variance - np.mean(thermal[used] ** 2), 0))
    # Where the decays show no fault, lines that differ are different molecules.
    faults = np.sqrt(scatter**2 - noise**2)[used]
    return float(min(excess, 10 * np.median(faults)) * coverage_factor(max(freedom, 8)))


def _solvent_check(witnesses: Witnesses, description: Description) -> SolventCheck | None:
    """Of the fastest clear line where the solvent's should be."""
    solvent, kelvin = solvent_of(description), kelvin_of(description)
    if solvent is None or kelvin is None or description.nucleus != "1H":
        return None
    fit = fit_exponentials(witnesses.decays.plain().posed())
    diffusion, literature = fit.diffusion[:, 0], solvent.diffusion_at(kelvin)
    there = (witnesses.ppm > solvent.ppm[0]) & (witnesses.ppm < solvent.ppm[1])
    there &= (fit.relative_error[:, 0] < 0.05) & (diffusion > 0.5 * literature)
    if not there.any():
        return None
    line = np.argmax(diffusion * there)
    return SolventCheck(
        name=solvent.residual, ppm=witnesses.ppm[line], D=diffusion[line], literature=literature
    )
