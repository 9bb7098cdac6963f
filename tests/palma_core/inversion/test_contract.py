"""What every method promises."""

import numpy as np
import pytest

import palma_core as pc
from palma_core.inversion.methods import METHODS

B = np.linspace(0.03, 1, 24) ** 2 * 2e10
NOISE = np.random.default_rng(0).standard_normal((24, 3))
Y = np.exp(-np.outer(B, [1e-10, 3e-10, 6e-10])) * [1, 5, 2] + 2e-3 * NOISE

pytestmark = pytest.mark.parametrize("method", METHODS)


def assert_alike(first, second, tolerance=1e-3):
    assert np.abs(first - second).sum() <= tolerance * np.abs(second).sum()


def test_finds_d_and_the_intensity(method):
    result = pc.invert(B, Y, method)
    distribution = result["distribution"]
    assert distribution.dims == ("diffusion", "column")
    assert result["converged"].dtype == bool
    assert result["converged"].all()
    assert (distribution >= 0).all()
    np.testing.assert_allclose(distribution.sum("diffusion"), [1, 5, 2], rtol=0.02)
    np.testing.assert_allclose(distribution.idxmax("diffusion"), [1e-10, 3e-10, 6e-10], rtol=0.08)
    np.testing.assert_allclose(result["noise"], 2e-3, rtol=0.5)
    assert np.abs(result["fit"] - Y).max() < 0.04
    assert np.isfinite(result["chi2"]).all()


def test_one_decay_has_no_column(method):
    result = pc.invert(B, Y[:, 0], method)
    assert result["distribution"].dims == ("diffusion",)
    assert result["fit"].shape == B.shape


def test_leaves_its_input_alone_and_repeats_itself(method):
    b, y = B.copy(), Y.copy()
    b.flags.writeable = y.flags.writeable = False
    assert pc.invert(b, y, method).identical(pc.invert(b, y, method))


def test_row_order_is_irrelevant(method):
    order = np.random.default_rng(1).permutation(len(B))
    plain, shuffled = pc.invert(B, Y, method), pc.invert(B[order], Y[order], method)
    assert_alike(shuffled["distribution"].values, plain["distribution"].values, 1e-9)
    assert_alike(shuffled["fit"].values, plain["fit"].values[order], 1e-9)


@pytest.mark.parametrize("scale", [1e-9, 3e7])
def test_intensity_scale_is_irrelevant(method, scale):
    assert_alike(
        pc.invert(B, scale * Y, method)["distribution"].values / scale,
        pc.invert(B, Y, method)["distribution"].values,
    )


@pytest.mark.parametrize(
    "decay",
    [0 * B, 1 + 0 * B, -Y[:, 0], NOISE[:, 0], np.exp(-B * 3e-10)],
    ids=["zero", "flat", "negative", "noise", "noiseless"],
)
def test_is_finite_on_degenerate_decays(method, decay):
    result = pc.invert(B, decay, method)
    assert all(np.isfinite(result[name]).all() for name in ("distribution", "fit", "noise", "chi2"))
    assert (result["distribution"] >= 0).all()


def test_a_broken_column_is_marked_and_spares_the_others(method):
    result = pc.invert(B, np.column_stack([Y, np.full(len(B), np.nan)]), method)
    assert result["converged"].values.tolist() == [True, True, True, False]
    assert_alike(
        result["distribution"].values[:, :3], pc.invert(B, Y, method)["distribution"].values, 0.02
    )


def test_keeps_a_grid_that_is_given_even_a_falling_one(method):
    grid = np.geomspace(3e-9, 2e-11, 100)
    result = pc.invert(B, Y, method, diffusion=grid)
    np.testing.assert_array_equal(result["diffusion"], grid)
    np.testing.assert_allclose(
        result["distribution"].idxmax("diffusion"), [1e-10, 3e-10, 6e-10], rtol=0.08
    )


def test_follows_a_non_uniform_gradient(method):
    # The mean over a sample in which G² varies evenly by ±40 %, and the series of its logarithm.
    decay = np.exp(-np.multiply.outer(B * 2e-10, np.linspace(0.6, 1.4, 401))).mean(axis=1)
    series = 1, -(0.4**2) / 6, 0, 0.4**4 / 180
    result = pc.invert(B, decay + 1e-4 * NOISE[:, 0], method, nonuniformity=series)
    near = result["distribution"].sel(diffusion=slice(1.7e-10, 2.35e-10))
    assert near.sum() > 0.9


def test_a_row_of_infinite_noise_has_no_say(method):
    noise, spoilt = np.full(len(B), 2e-3), Y.copy()
    noise[[0, 5, 6]], spoilt[[0, 5, 6]] = np.inf, [[0], [40], [-3]]
    result = pc.invert(B, spoilt, method, noise=noise)
    distribution = result["distribution"]
    np.testing.assert_allclose(distribution.sum("diffusion"), [1, 5, 2], rtol=0.03)
    np.testing.assert_allclose(distribution.idxmax("diffusion"), [1e-10, 3e-10, 6e-10], rtol=0.08)
    assert np.abs(result["fit"] - Y).max() < 0.15
