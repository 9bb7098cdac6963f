"""Finds how uneven the gradient is, from the lines that must be small molecules'.

Their curvature is the probe's. Overlap only adds to it, so the least curved lines tell the truth.
A polymer's lines look the same, and are no evidence. They only show how uneven it is at most.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri, log_ndtr

from palma_core.analysis.witnesses import Witnesses
from palma_core.arrays import Floats, Mask
from palma_core.fitting.exponentials import fit_exponentials
from palma_core.fitting.gradient_profile import POWERS, SHARES, ProfileFit, factors, fit_profile
from palma_core.fitting.problem import Problem
from palma_core.results.instrument import LEAST_SLACK, MOST_UNEVEN, Probe, ProbeSource

_NARROW = 12.0  # Hz
# Times the D of a small molecule: without a known width, and whatever the width.
_FAST, _SURELY_FAST = 1.6, 3.0
_MOST_C2 = 0.045  # five real mixtures had 0.005 to 0.031. More than this is the sample's own width.
# Variances of ln D.
_WIDEST = 0.2  # of a line that is asked
_ROUGH = 0.02
_TELLING = 0.03  # the largest error of a line that is asked
_OVERLAPS = (0.015, 0.08)  # what a similar molecule adds to a line, and a very different one
_ARTEFACT = 0.03  # what the instrument may take away
# Of the probe's variance. Pure lines differ by 5 % in the public QGC set, and more in the LED one.
_LINE_TO_LINE = 0.1
_UNKNOWN_SHAPE = 0.06  # checked on simulated probes whose profile is not among those fitted
_GRID = np.linspace(-0.05, 0.4, 901)


def find_probe(witnesses: Witnesses, small_above: float, trend: Floats) -> Probe:
    """`trend` is as for `fit_profile`, with its rows as they were acquired."""
    decays = witnesses.decays
    problem = replace(decays, attenuation=replace(decays.attenuation, parts=())).posed()
    trend = trend[np.argsort(decays.attenuation.b, kind="stable")]
    if not len(problem) or problem.rows.min() < 2 * trend.shape[1] + 4:
        return Probe()
    first = fit_profile(problem, np.ones(len(problem)), trend)
    needed = np.where(
        witnesses.width <= _NARROW, 1, np.where(np.isnan(witnesses.width), _FAST, _SURELY_FAST)
    )
    telling = (first.error < _TELLING) & (first.variance > -_WIDEST / 2)
    small = telling & (first.diffusion > needed * small_above) & (first.variance < _WIDEST)
    # Without a small molecule, or with too weak a one, the narrowest line sets a limit.
    limits = (first.variance.clip(min=0) + 3 * first.error)[telling]
    unknown = Probe(unseen=float(limits.min(initial=MOST_UNEVEN)))
    if not small.any():
        return unknown
    pure = _least_curved(first, small)
    variance, error, scatter = _pooled(first, pure)
    lines = tuple(np.sort(witnesses.ppm[pure]).round(4).tolist())
    slack = max(scatter, LEAST_SLACK)
    # A rough finding must be the more significant, as acting on it does the more harm.
    if variance < max(error * (1 + error / _ROUGH), LEAST_SLACK):
        unseen = min(max(variance, 0) + 2 * error, MOST_UNEVEN)
        return Probe(source=ProbeSource.SELF, lines=lines, slack=slack, unseen=unseen)

    chosen = np.flatnonzero(pure)
    power, fit = _best_power(problem.take(chosen), trend)
    size, doubt, _ = _pooled(fit, np.ones(len(chosen), bool))
    if _c2(factors(max(size - doubt, 0), power)) > _MOST_C2:
        return unknown
    parts = factors(max(size, 0), power)
    scale = _keeping_plain_d(problem.take(chosen), decays.plain().take(chosen).posed(), parts, fit)
    return Probe(
        source=ProbeSource.SELF,
        c2=_c2(parts),
        factors=(scale * parts).tolist(),
        shares=SHARES.tolist(),
        lines=lines,
        slack=slack,
        error=np.hypot(error, _UNKNOWN_SHAPE * variance),
        unseen=0.0,
    )


def _c2(parts: Floats) -> float:
    return float(parts**2 @ SHARES - 1) / 2


def _least_curved(fit: ProfileFit, asked: Mask) -> Mask:
    """The lines that are pure: the likeliest group with others above it, and hardly any below."""
    variance, error, place = (
        fit.variance[asked],
        (fit.error * fit.persistence)[asked],
        np.log(fit.diffusion[asked]),
    )
    spread = np.hypot(error, LEAST_SLACK + _LINE_TO_LINE * _GRID[:, None].clip(min=0))
    excess = variance - _GRID[:, None]
    pure = 0.5 * np.exp(-0.5 * (excess / spread) ** 2) / (np.sqrt(2 * np.pi) * spread)
    above = sum(0.24 * _tail(excess, spread, scale) for scale in _OVERLAPS)
    below = 0.02 * _tail(-excess, spread, _ARTEFACT)
    # The lines of one molecule share their errors, and so their say.
    voice = (np.abs(place - place[:, None]) < 0.05).sum(axis=1) ** -0.5
    likelihood = np.log(pure + above + below + 1e-300) @ voice
    best = int(likelihood.argmax())
    is_pure = (1.5 * pure > above + below)[best]
    is_pure[np.abs(excess[best] / spread[best]).argmin()] = True
    members = asked.copy()
    members[asked] = is_pure
    return members


def _tail(excess: Floats, spread: Floats, scale: float) -> Floats:
    """The density of an exponentially distributed excess, seen through a normal error."""
    ratio = spread / scale
    return np.asarray(
        np.exp(ratio**2 / 2 - excess / scale + log_ndtr(excess / spread - ratio)) / scale
    )


def _pooled(fit: ProfileFit, pure: Mask) -> tuple[float, float, float]:
    """The pure lines' variance, its standard error, and their scatter beyond their own errors."""
    variance, error = fit.variance[pure], fit.error[pure]
    scatter = 0.0
    for _ in range(4):
        precision = 1 / (error**2 + scatter**2 + 1e-12)
        mean = float(np.average(variance, weights=precision))
        squares = (variance - mean) ** 2 * len(error) / max(len(error) - 1, 1) - error**2
        scatter = float(np.sqrt(max(np.average(squares, weights=precision**2), 0)))
    if ((variance - mean) ** 2 / error**2).sum() < chdtri(max(len(error) - 1, 1), 0.01):
        precision, scatter = 1 / (error**2 + 1e-12), 0.0
        mean = float(np.average(variance, weights=precision))
    # Errors that rows share are shared by the lines too, and do not average out.
    shared = np.min(error * np.sqrt(fit.persistence[pure] ** 2 - 1)) / 2
    return mean, float(np.hypot(precision.sum() ** -0.5, shared)), scatter


def _best_power(problem: Problem, trend: Floats) -> tuple[float, ProfileFit]:
    count = len(problem)
    fits = fit_profile(
        problem.take(np.tile(np.arange(count), len(POWERS))), np.repeat(POWERS, count), trend
    )
    table = {name: values.reshape(len(POWERS), count) for name, values in vars(fits).items()}
    # Where the data cannot tell, a parabola.
    misfit = problem.rows[0] * np.log(table["noise"]).sum(axis=1) / np.sqrt(count)
    best = int((misfit + np.log(np.divide(POWERS, 2)) ** 2).argmin())
    return POWERS[best], ProfileFit(**{name: values[best] for name, values in table.items()})


def _keeping_plain_d(weighted: Problem, plain: Problem, parts: Floats, fit: ProfileFit) -> float:
    """The data fix the kernel's shape but not its scale, and probes are calibrated with plain fits.
    So the kernel is scaled until the pure lines keep the D that a plain fit of them gives."""
    uneven = replace(weighted.attenuation, parts=tuple(zip(parts, SHARES, strict=True)))
    ideal = replace(plain, decays=uneven(fit.diffusion))
    return float(np.median(fit.diffusion / fit_exponentials(ideal).diffusion[:, 0]))
