import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.signal import find_peaks

import palma_core as pc
from benchmarks.signals import GRID, NOISE_LEVELS, PAPER_B, noisy, paper_signal, published, quality
from palma_core.fitting.posing import pose

TABLE_1 = {0.01: (20.54, 28.57, 41.69, 53.25), 0.05: (24.01, 32.51, 48.28, 51.37)}


@pytest.mark.parametrize("lam", TABLE_1)
def test_reproduces_table_1_with_both_solvers(data, lam):
    b, decays, truth = published("B")
    eta = 1.01 * np.sqrt(len(b)) * np.array(NOISE_LEVELS) * truth.sum()
    newton, ppxa = (
        pc.invert(b, decays, diffusion=GRID, lam=lam, eta=eta, solver=solver)
        for solver in ("newton", "ppxa")
    )
    np.testing.assert_allclose(quality(truth, newton["distribution"]), TABLE_1[lam], atol=0.1)
    np.testing.assert_allclose(quality(truth, ppxa["distribution"]), TABLE_1[lam], atol=0.1)
    assert np.abs(newton["distribution"] - ppxa["distribution"]).max() < 1e-3 * truth.max()


@pytest.mark.parametrize(("level", "least"), list(zip(NOISE_LEVELS, (23, 33, 39, 46), strict=True)))
def test_needs_no_noise_level(data, level, least):
    b, _, truth = published("B")
    result = pc.invert(b, noisy(b, truth, level, 200), diffusion=GRID, lam=0.05)
    assert result["converged"].all()
    assert np.median(quality(truth, result["distribution"])) >= least


@pytest.mark.parametrize("options", [{}, {"lam": "auto"}, {"method": "smooth"}], ids=str)
def test_resolves_three_sharp_lines(options):
    found = pc.invert(
        PAPER_B, noisy(PAPER_B, paper_signal("A"), 1e-4, 1)[:, 0], diffusion=GRID, **options
    )["distribution"].values
    blurred = np.convolve(found, np.hanning(9), "same")
    peaks, _ = find_peaks(blurred, prominence=0.02 * blurred.max())
    np.testing.assert_allclose(GRID[peaks], [16e-12, 63e-12, 230e-12], rtol=0.15)


def test_pure_l1_puts_each_lines_intensity_near_it():
    result = pc.invert(
        PAPER_B, noisy(PAPER_B, paper_signal("A"), 1e-4, 1)[:, 0], diffusion=GRID, lam=0
    )
    near = [
        result["distribution"].sel(diffusion=slice(d / 1.5, d * 1.5)).sum()
        for d in (16e-12, 63e-12, 230e-12)
    ]
    np.testing.assert_allclose(near, [1, 0.33, 0.66], atol=0.04)


def test_automatic_lambda_is_small_for_lines_and_large_for_a_broad_peak():
    decays = np.hstack([noisy(PAPER_B, paper_signal(name), 1e-3, 1) for name in "AB"])
    sharp, broad = pc.invert(PAPER_B, decays, diffusion=GRID, lam="auto")["lam"]
    assert sharp <= 0.01 < broad


def test_an_impossible_radius_is_marked():
    decay = noisy(PAPER_B, paper_signal("B"), 1e-2, 1)[:, 0]
    assert not pc.invert(PAPER_B, decay, eta=1e-6)["converged"]


def test_whitening_recovers_what_noisy_rows_would_spoil():
    truth, sigma = paper_signal("B"), np.where(np.arange(64) % 2, 3e-2, 1e-4)
    decays = noisy(PAPER_B, truth, 0, 20) + sigma[:, None] * np.random.default_rng(
        0
    ).standard_normal((64, 20))
    plain, whitened = (
        np.median(
            quality(truth, pc.invert(PAPER_B, decays, diffusion=GRID, noise=noise)["distribution"])
        )
        for noise in (None, sigma)
    )
    assert whitened > plain + 10


@pytest.mark.parametrize("level", [1e-2, 1e-4])
def test_best_residual_is_scipys_also_with_each_columns_own_weights(level):
    decays = noisy(PAPER_B, paper_signal("C2"), level, 12)
    sigma = np.random.default_rng(0).choice([1, 2, np.inf], decays.shape)
    for noise in (None, sigma):
        problem, *_ = pose(PAPER_B, decays, GRID, noise)
        weights = np.broadcast_to(problem.weights, problem.decays.shape)
        expected = [
            nnls(w[:, None] * problem.kernel, w * y, maxiter=10_000)[1] ** 2
            for w, y in zip(weights, problem.decays, strict=True)
        ]
        np.testing.assert_allclose(problem.best_fit[1], expected, rtol=0.02)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"y": np.ones(5)}, "shape"),
        ({"b": -PAPER_B}, "b must"),
        ({"method": "magic"}, "Choose from"),
        ({"lamda": 0.1}, "Did you mean 'lam'"),
        ({"lam": 0, "solver": "newton"}, "ppxa"),
        ({"noise": -1}, "above zero"),
    ],
)
def test_wrong_arguments_say_what_is_wrong(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        pc.invert(**{"b": PAPER_B, "y": np.ones(64), **arguments})
