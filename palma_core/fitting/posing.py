"""Checks a caller's b, y and noise, and puts them in the form that the solvers expect."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from palma_core.arrays import Floats, Integers, Mask
from palma_core.fitting.kernel import Attenuation, default_grid
from palma_core.fitting.problem import Problem


def pose(
    b: ArrayLike,
    y: ArrayLike,
    diffusion: ArrayLike | None = None,
    noise: ArrayLike | None = None,
    nonuniformity: Sequence[float] = (),
) -> tuple[Problem, Integers, Mask]:
    """The problem, the order in which it holds the rows, and which columns were usable."""
    b = _checked_b(b)
    if np.iscomplexobj(y):
        raise ValueError("y is complex. Phase the spectra and pass their real part.")
    y = np.asarray(y, dtype=float)
    if y.ndim not in (1, 2) or len(y) != len(b):
        raise ValueError(
            f"y has shape {y.shape} but b has {len(b)} values. "
            f"Pass y as ({len(b)},) or ({len(b)}, columns)."
        )
    order = np.argsort(b, kind="stable")
    b, decays = b[order], y.reshape(len(b), -1)[order].T
    weights, level = _weights(noise, order, len(decays))

    seen = b[weights.any(axis=0)]
    if diffusion is None:
        diffusion = default_grid(seen if len(np.unique(seen)) > 1 else b)

    decays = np.where(weights > 0, decays, 0.0)
    usable = np.isfinite(decays).all(axis=1)
    decays[~usable] = 0.0
    scale = _first_point(b, decays, weights)
    problem = Problem(
        attenuation=Attenuation(b, _checked_series(nonuniformity)),
        diffusion=_checked_grid(diffusion),
        decays=decays / scale[:, None],
        weights=weights,
        scale=scale,
        stated_noise=None if level is None else level / scale,
    )
    return problem, order, usable


def _checked_b(values: ArrayLike) -> Floats:
    b = np.asarray(values, dtype=float)
    if b.ndim != 1 or not np.isfinite(b).all() or (b < 0).any():
        raise ValueError("b must be a one-dimensional list of finite values ≥ 0, in s/m².")
    if len(np.unique(b)) < 2:
        raise ValueError("b needs at least two different values to show a decay.")
    return b


def _checked_grid(values: ArrayLike) -> Floats:
    grid = np.array(values, dtype=float)
    if grid.ndim != 1 or len(grid) < 2 or not (np.isfinite(grid) & (grid > 0)).all():
        raise ValueError("diffusion must be a list of two or more finite values > 0, in m²/s.")
    return grid


def _checked_series(values: Sequence[float]) -> tuple[float, ...]:
    series = tuple(map(float, values))
    if series and not (np.isfinite(series).all() and series[0] > 0):
        raise ValueError("nonuniformity must be finite coefficients c₁, c₂, ... with c₁ near 1.")
    return series


def _weights(
    noise: ArrayLike | None, order: Integers, columns: int
) -> tuple[Floats, Floats | None]:
    """Row weights that even out the noise, and the noise of each column after weighting."""
    rows = len(order)
    if noise is None:
        return np.ones((1, rows)), None
    sigma = np.asarray(noise, dtype=float)
    if sigma.ndim == 1 and len(sigma) == rows:
        if rows == columns and np.ptp(sigma) > 0:
            raise ValueError(
                f"noise has {rows} values, and y has as many rows as columns. "
                f"Pass it as ({rows}, 1) for rows or as (1, {rows}) for columns."
            )
        sigma = sigma[:, None]
    sigma = np.atleast_2d(sigma)
    if sigma.ndim > 2 or len(sigma) not in (1, rows) or sigma.shape[1] not in (1, columns):
        raise ValueError(
            f"noise has shape {np.shape(noise)}, which fits neither the rows nor the columns of y."
        )
    if not sigma.any():
        return np.ones((1, rows)), None
    if not (sigma > 0).all() or not np.isfinite(sigma).any(axis=0).all():
        raise ValueError("noise must be above zero; infinite noise leaves a row out.")
    sigma = np.broadcast_to(sigma, (rows, sigma.shape[1]))[order].T
    level = np.where(np.isfinite(sigma), sigma, 0).max(axis=1)  # the paper's σ_max
    weights = level[:, None] / sigma
    return weights[:1] if (weights == weights[0]).all() else weights, np.broadcast_to(
        level, columns
    )


def _first_point(b: Floats, decays: Floats, weights: Floats) -> Floats:
    """Each decay's value at its lowest b, or a stand-in of the right size where that is noise."""
    used = weights > 0
    first = used & (b == b[used.argmax(axis=1)][:, None])
    start = (decays * first).sum(axis=1) / first.sum(axis=1)
    scale = np.maximum(start, 0.5 * np.abs(decays).max(axis=1))
    return np.where(scale > 0, scale, 1.0)
