"""The joint fit: intensity, mean and variance of ln D as splines in time, each row at its own time.

The splines are penalised (Eilers and Marx 1996), with weights chosen by marginal likelihood
(the Fellner-Schall update). Since most reactions are fastest at their start, the knots may crowd
there; the same likelihood chooses how much.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from palma_core.analysis.decays import Decays
from palma_core.arrays import Floats
from palma_core.errors import UnfinishedError
from palma_core.fitting.shapes import SHAPES, WIDEST_VARIANCE, ShapeModel, fit_shape
from palma_core.fitting.splines import cubic_b_spline
from palma_core.fitting.statistics import coverage_factor, named
from palma_core.kinetics.course import Course, Observations
from palma_core.results.estimate import Estimate

_FEWEST_ROWS = 16
_MOST_KNOTS = 36
_CROWDING = (0.01, 2.0, 4.5, 9.0, 18.0, 40.0)  # knots are about even in 1 − exp(−c·t/T)
_MOST_TIMES = 1000
_PREFERENCE = 4.0  # in log likelihood, of the log-normal
_STEP = 1e-5
# Somewhat less smoothing than the likelihood asks for, so that its bias stays inside the bands.
# Checked on the simulated degradation.
_CAUTION, _STIFFEST = 0.4, 1e7


@dataclass(frozen=True)
class JointFit:
    model: ShapeModel
    time: Floats  # (rows,)
    basis: Floats  # (rows, knots)
    coefficients: Floats  # (3, knots)
    normal: Floats  # JᵀJ over the noise variance, (3·knots, 3·knots)
    penalty: Floats
    scale: float  # of the intensity
    noise: float  # relative to the rows' stated noise
    freedom: float
    likelihood: float

    @property
    def parameters(self) -> Floats:
        return self.basis @ self.coefficients.T

    def covariance_root(self) -> Floats:
        """(3, knots, any): times standard normal numbers, a draw of the coefficients' errors."""
        root = np.linalg.inv(np.linalg.cholesky(self.normal + self.penalty)).T
        return root.reshape(3, self.basis.shape[1], -1)


@np.errstate(all="ignore")
def fit_jointly(
    source: Path, decay: Decays, time: Floats, nu: float, shape: str, width: bool = True
) -> JointFit:
    """Without `width` the decay is one exponential at every moment."""
    if len(time) < _FEWEST_ROWS:
        raise UnfinishedError(
            source,
            f"has {len(time)} rows, and a joint fit needs {_FEWEST_ROWS}. Wait for more rows.",
        )
    b_scale = float(decay.attenuation.b.max())
    names = [shape] if shape in SHAPES else SHAPES
    first = ShapeModel(names[0], nu, b_scale)
    crowding, best = max(
        ((c, _fit(decay, time, first, c, width)) for c in _CROWDING),
        key=lambda pair: pair[1].likelihood,
    )
    others = [
        _fit(decay, time, ShapeModel(name, nu, b_scale), crowding, width) for name in names[1:]
    ]
    return max([best, *others], key=lambda fit: fit.likelihood + _PREFERENCE * (fit is best))


def _fit(decay: Decays, time: Floats, model: ShapeModel, crowding: float, width: bool) -> JointFit:
    knots = int(np.clip(len(time) // 8, 5, _MOST_KNOTS))
    elapsed = (time - time.min()) / np.ptp(time)
    warped = np.expm1(-crowding * elapsed) / np.expm1(-crowding) + 0.03 * elapsed
    basis = cubic_b_spline(warped[:, None] / warped.max() * (knots - 3) + 1 - np.arange(knots))
    difference = np.diff(np.eye(knots), 3, axis=0)
    # A little on the slope too, so that a stretch without signal or rows cannot run away.
    slope = np.diff(np.eye(knots), axis=0)
    roughness = difference.T @ difference + 1e-4 * slope.T @ slope

    problem = decay.posed()
    scale = float(problem.scale[0])
    start = fit_shape(problem, model).parameters[0] * [1, 1, width]
    coefficients = start[:, None] * np.ones(knots)
    weight = np.ones(len(time)) if decay.noise is None else decay.noise.min() / decay.noise[:, 0]
    target = decay.values[:, 0] / scale

    def residual_of(trial: Floats) -> Floats:
        return weight * (target - _rows(model, decay, basis @ trial.T))

    residual = residual_of(coefficients)
    variance, stiffness = float(residual @ residual) / len(time) + 1e-14, np.full(3, 1e3)
    for _ in range(40):
        at = basis @ coefficients.T
        slopes = [
            (_rows(model, decay, at + _STEP * unit) - _rows(model, decay, at)) / _STEP
            for unit in np.eye(3)
        ]
        jacobian = np.hstack([(weight * part)[:, None] * basis for part in slopes])
        anchor = np.diag(np.repeat([1e-2, 1e-2, 1.0 if width else 1e12], knots))
        smoothing = block_diag(*(stiff * roughness for stiff in stiffness))
        normal, penalty = jacobian.T @ jacobian / variance, smoothing + anchor
        inverse = np.linalg.inv(normal + penalty)
        offset = (coefficients - start[:, None]).ravel()
        step = inverse @ (jacobian.T @ residual / variance - penalty @ offset)
        before = residual @ residual / variance + offset @ penalty @ offset
        for length in 0.5 ** np.arange(12):
            moved = offset + length * step
            trial = residual_of(start[:, None] + moved.reshape(3, knots))
            if trial @ trial / variance + moved @ penalty @ moved <= before:
                coefficients, residual, offset = (
                    start[:, None] + moved.reshape(3, knots),
                    trial,
                    moved,
                )
                break
        freedom = max(len(time) - float((inverse * normal).sum()), 1.0)
        used = knots - 1 - (inverse * smoothing).sum(axis=1).reshape(3, knots).sum(axis=1)
        bending = np.einsum("qi,ij,qj->q", coefficients, roughness, coefficients)
        wanted = _CAUTION * used.clip(min=0.01) / bending.clip(min=1e-30)
        wanted = wanted.clip(stiffness / 30, stiffness * 30).clip(1e-2, _STIFFEST)
        new_variance = float(residual @ residual) / freedom + 1e-14
        settled = abs(np.log(new_variance / variance)) < 1e-3 and step @ normal @ step < 0.05
        if settled:
            break
        variance, stiffness = new_variance, wanted

    likelihood = -0.5 * (
        residual @ residual / variance
        + offset @ penalty @ offset
        + len(time) * np.log(variance)
        + np.linalg.slogdet(normal + penalty)[1]
        - np.linalg.slogdet(penalty)[1]
    )
    noise = np.sqrt(variance) * scale / (np.nan if decay.noise is None else decay.noise.min())
    return JointFit(
        model,
        time,
        basis,
        coefficients,
        normal,
        penalty,
        scale,
        noise,
        freedom,
        float(np.nan_to_num(likelihood, nan=-np.inf)),
    )


def _rows(model: ShapeModel, decay: Decays, parameters: Floats) -> Floats:
    """Each row's signal under its own parameters. A variance below 0 continues the trend."""

    def signal(variance: Floats) -> Floats:
        weights, log_diffusion = model.nodes(np.column_stack([parameters[:, :2], variance]))
        return (weights * decay.attenuation.row_by_row(np.exp(log_diffusion.clip(max=0)))).sum(
            axis=1
        )

    variance = parameters[:, 2]
    plain = signal(np.abs(variance).clip(max=WIDEST_VARIANCE))
    return (
        plain
        if (variance >= 0).all()
        else np.where(variance < 0, 2 * signal(0 * variance) - plain, plain)
    )


@np.errstate(all="ignore")
def joint_course(fit: JointFit) -> tuple[Course, Floats]:
    """The fit as a course in time, and the model's parameters at the course's times."""
    every = fit.parameters.clip([1e-9, -50, 0], [np.inf, 50, WIDEST_VARIANCE])
    values, derivatives = fit.model.statistics(every)
    for stacked in (values, derivatives):
        named(stacked).intensity[:] *= fit.scale

    shown = np.arange(0, len(fit.time), -(-len(fit.time) // _MOST_TIMES))
    spread = np.einsum("tk,qka->tqa", fit.basis[shown], fit.covariance_root(), optimize=True)
    error = np.linalg.norm(derivatives[shown] @ spread, axis=2)
    estimate = named(values[shown]).each(
        Estimate.around, named(error * coverage_factor(fit.freedom))
    )

    def observed(spline: int, statistic: Floats, slopes: Floats) -> Observations:
        """Each of the three statistics is nearly linear in a spline of its own."""
        slope = slopes[:, spline]
        return (
            _observations(fit, spline).times(slope).minus(-(statistic - slope * every[:, spline]))
        )

    value, slope = named(values), named(derivatives)
    observations = (
        observed(0, value.intensity, slope.intensity),
        observed(1, value.mean, slope.mean),
        observed(2, value.variance, slope.variance),
    )
    return Course(fit.time[shown], estimate, fit.model.name, observations), every[shown]


def _observations(fit: JointFit, quantity: int) -> Observations:
    """What the rows say of one spline without its smoothing, which would slow a fast start."""
    knots = fit.basis.shape[1]
    own = np.arange(3 * knots) // knots == quantity
    cross = fit.normal[own][:, ~own]
    precision = fit.normal[own][:, own] - cross @ np.linalg.solve(
        (fit.normal + fit.penalty)[~own][:, ~own], cross.T
    )
    strength, directions = np.linalg.eigh(precision)
    seen = strength > 1e-9 * strength.max()
    root, directions = np.sqrt(strength[seen]), directions[:, seen].T
    coefficients = fit.coefficients[quantity]
    pull = fit.penalty[own][:, own] @ (coefficients - coefficients.mean())
    observed = root * (directions @ coefficients) + directions @ pull / root
    view = root[:, None] * directions @ np.linalg.pinv(fit.basis, rcond=1e-8)
    return Observations(
        fit.time, observed, view, sparse.eye_array(len(root), format="csr"), fit.freedom
    )
