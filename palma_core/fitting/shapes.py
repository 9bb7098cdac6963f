"""Two-parameter distributions of D: log-normal, gamma, and Schulz-Zimm (gamma in the mass).

All three are the density exp((q·z − exp(q·z))/q²) of z = (ln D − μ)/σ, with q = 0, σ or −σ/ν.
They are fitted by σ², on which the decay depends linearly even at zero width, so that a
monodisperse sample gets an interval that starts at 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from palma_core.arrays import Floats, Integers
from palma_core.fitting.exponentials import fit_exponentials
from palma_core.fitting.kernel import Attenuation, visible_range
from palma_core.fitting.least_squares import Optimum, finite_differences, minimise
from palma_core.fitting.problem import Problem
from palma_core.fitting.statistics import Statistics, named, statistics

SHAPES = ("log-normal", "gamma", "schulz-zimm")
WIDEST_VARIANCE = 9.0
_SKEWNESS, _KURTOSIS = 0.4, 0.8  # by how much real samples may depart from a shape: a judgement
_NARROWEST = 1e-4  # σ: no decay shows less, and the derivative by σ² needs some
_NORMAL_NODES = np.linspace(-6, 6, 25)
_SKEWED_NODES = np.linspace(-10, 10, 41)


@dataclass(frozen=True)
class ShapeModel:
    """Parameters are (..., 3): the intensity, μ = ln(D·b_scale), and σ²."""

    name: str
    nu: float
    b_scale: float

    @property
    def _z(self) -> Floats:
        return _NORMAL_NODES if self.name == "log-normal" else _SKEWED_NODES

    def nodes(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Amplitudes and their ln D, for quadrature."""
        intensity, centre, variance = np.moveaxis(parameters[..., None], -2, 0)
        width = np.sqrt(variance.clip(min=0))
        z = self._z
        return intensity * self._shares(z, width), centre - np.log(self.b_scale) + width * z

    def on_grid(self, parameters: Floats, diffusion: Floats) -> Floats:
        """The distributions (n, grid) on a logarithmic grid."""
        intensity, centre, variance = parameters.T[:, :, None]
        grid = np.log(diffusion * self.b_scale)
        width = np.sqrt(variance).clip(min=0.55 * (grid[1] - grid[0]))
        return intensity * self._shares((grid - centre) / width, width)

    def _shares(self, z: Floats, width: Floats) -> Floats:
        return _normalised(self._exponent(z, width))

    def _exponent(self, z: Floats, width: Floats) -> Floats:
        if self.name == "log-normal":
            return -(z**2) / 2
        q = self._skew(width)
        return (q * z - np.expm1((q * z).clip(max=30))) / q**2

    def _skew(self, width: Floats) -> Floats:
        return np.maximum(width, 1e-5) * (1 if self.name == "gamma" else -1 / self.nu)

    def decays(self, parameters: Floats, attenuation: Attenuation) -> Floats:
        weights, log_diffusion = self.nodes(parameters)
        return (weights[:, None] @ attenuation(np.exp(log_diffusion)))[:, 0]

    def slopes(self, parameters: Floats, attenuation: Attenuation) -> Floats:
        """The derivatives of `decays`, (n, 3, rows). The first is the decay of unit intensity."""
        intensity, centre, variance = parameters.T[:, :, None]
        width, z = np.sqrt(np.maximum(variance, _NARROWEST**2)), self._z
        exponent = self._exponent(z, width)
        shares = np.broadcast_to(_normalised(exponent), (len(width), len(z)))
        curves, turns = attenuation.with_slope(np.exp(centre + width * z) / self.b_scale)
        slopes = np.empty((len(width), 3, curves.shape[2]))
        slopes[:, :1] = shares[:, None] @ curves
        slopes[:, 1:] = np.stack([shares, shares * z], axis=1) @ turns
        if self.name != "log-normal":  # whose shares alone do not change with the width
            q = self._skew(width)
            change = (-z * (z - q * exponent) - 2 * exponent) / width
            change -= (shares * change).sum(axis=1, keepdims=True)
            slopes[:, 2:] += (shares * change)[:, None] @ curves
        slopes[:, 1] *= intensity
        slopes[:, 2] *= intensity / (2 * width)
        return slopes

    def statistics(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Stacked, (n, statistics), and their derivatives (n, statistics, 3)."""

        def of(values: Floats, _: Integers) -> Floats:
            return np.stack(statistics(*self.nodes(values), self.nu), -1)

        every = np.arange(len(parameters))
        return of(parameters, every), finite_differences(of)(parameters, every).swapaxes(1, 2)


def _normalised(exponent: Floats) -> Floats:
    density = np.exp(np.maximum(exponent, -200))
    return density / density.sum(axis=-1, keepdims=True)


@dataclass(frozen=True)
class ShapeFit:
    parameters: Floats  # (n, 3)
    statistics: Statistics[Floats]  # (n,)
    influence: Statistics[Floats]  # (n, rows): the change for a unit change of each weighted row
    cost: Floats  # (n,)
    noise: Floats  # (n,)
    _doubt: Callable[[], Floats]  # few callers ask for it

    @cached_property
    def shape_error(self) -> Statistics[Floats]:
        """From skewness and kurtosis that the data cannot rule out."""
        return named(self._doubt())

    @property
    def error(self) -> Statistics[Floats]:
        from_noise = self.influence.each(lambda rows: np.linalg.norm(rows, axis=1) * self.noise)
        return from_noise.each(np.hypot, self.shape_error)


def shape_bounds(problem: Problem) -> tuple[Floats, Floats]:
    # Any faster, and a huge intensity could be fitted to the noise of the first row alone.
    slowest, fastest = np.log(np.multiply(visible_range(problem.attenuation.b), problem.b_scale))
    return np.array([1e-9, slowest - 5, 0]), np.array([1e6, fastest, WIDEST_VARIANCE])


def fit_shape(problem: Problem, model: ShapeModel, start: Floats | None = None) -> ShapeFit:
    if start is None:
        mono = fit_exponentials(problem)
        centre = np.log(mono.diffusion * model.b_scale)
        start = np.hstack([mono.amplitude, centre, np.full_like(centre, 0.05)])

    weights = np.broadcast_to(problem.weights, problem.decays.shape)
    slopes = np.empty((len(problem), 3, weights.shape[1]))  # at the values that were last tried

    def residuals(values: Floats, which: Integers) -> Floats:
        slopes[which] = model.slopes(values, problem.attenuation)
        return problem.misfit(values[:, :1] * slopes[which, 0], which)

    def jacobians(_: Floats, which: Integers) -> Floats:
        return slopes[which] * weights[which, None]

    optimum = minimise(residuals, start, shape_bounds(problem), jacobians)
    found, derivatives = model.statistics(optimum.values)
    influence, noise = derivatives @ optimum.influence, problem.scatter(optimum.cost, 3)
    doubt = partial(shape_error, problem, model, optimum, influence, noise)
    return ShapeFit(optimum.values, named(found), named(influence), optimum.cost, noise, doubt)


def shape_error(
    problem: Problem, model: ShapeModel, optimum: Optimum, influence: Floats, noise: Floats
) -> Floats:
    """How wrong each statistic may be because the true shape is not quite this one.

    The shape is bent by the third and fourth Hermite polynomials. What the fit's parameters absorb
    of a bend biases the statistics; what they cannot absorb lets the data limit it.
    """
    weights, log_diffusion = model.nodes(optimum.values[:, :3])
    plain = statistics(weights, log_diffusion, model.nu)
    z = (log_diffusion - plain.mean[:, None]) / np.sqrt(plain.variance[:, None] + 1e-12)
    z = z.clip(-5, 5)
    bends = np.stack(
        [_SKEWNESS * (z**3 - 3 * z) / 6, _KURTOSIS * (z**4 - 6 * z**2 + 3) / 24], axis=1
    )
    bends *= weights[:, None]
    seen = bends @ problem.attenuation(np.exp(log_diffusion)) * problem.weights[:, None]
    seen = np.pad(seen, ((0, 0), (0, 0), (0, influence.shape[2] - seen.shape[2])))  # for priors
    bent = statistics(weights[:, None] + 1e-4 * bends, log_diffusion[:, None], model.nu)
    true_change = (np.stack(bent, -1) - np.stack(plain, -1)[:, None]) / 1e-4
    bias = seen @ influence.swapaxes(1, 2) - true_change
    unabsorbed = (seen - seen @ optimum.influence.swapaxes(1, 2) @ optimum.jacobian) / noise[
        :, None, None
    ]
    precision = 1 + (unabsorbed**2).sum(axis=2)
    pull = (unabsorbed @ (optimum.residual / noise[:, None])[:, :, None])[:, :, 0] / precision
    return np.sqrt(np.einsum("nk,nks->ns", 1 / precision + pull**2, bias**2))
