"""Coverage over many draws, on decays made here without the simulator's spectra."""

import numpy as np
import pytest

from tests.palma_core.kinetics.tables import traced_table


def rates(folder, seed, k, lost, kinetics):
    random = np.random.default_rng(seed)
    b = np.concatenate(
        [random.permutation(np.linspace(0.04, 1, 32) ** 2 * 5e10) for _ in range(25)]
    )
    time = 265.5 * (np.arange(800) + 0.5)
    done, z = -np.expm1(-k * time)[:, None], np.linspace(-5, 5, 41)
    diffusion = 10 ** (-10.2 + 0.45 * done + (0.12 + 0.08 * done) * z)
    signal = (1 - lost * done[:, 0]) * np.average(
        np.exp(-b[:, None] * diffusion), axis=1, weights=np.exp(-(z**2) / 2)
    )
    signal += 2e-3 * random.standard_normal(800)
    layer = {"kinetics": kinetics, "analysis": {"shape": "log-normal"}}
    return traced_table(folder, time, b, {"a": signal}, layer).regions[0].rates


@pytest.mark.parametrize(
    ("k", "lost", "kinetics"),
    [(1.9e-5, 0, {"frame": 64}), (1e-4, 0.3, {"joint": True})],
    ids=["frame", "joint"],
)
def test_the_interval_of_k_covers_the_truth_and_is_not_idle(tmp_path, k, lost, kinetics):
    found = [rates(tmp_path, seed, k, lost, kinetics)["log10_D"] for seed in range(20)]
    low, high = np.array([(rate.k.low, rate.k.high) for rate in found]).T
    assert np.mean((low < k) & (k < high)) >= 0.9
    assert np.median(high - low) < 8 * np.std([rate.k.value for rate in found])


@pytest.mark.parametrize("kinetics", [{"frame": 64}, {"joint": True}], ids=["frame", "joint"])
def test_a_sample_at_rest_gets_no_rate(tmp_path, kinetics):
    assert not any(
        rate.k.known for seed in range(6) for rate in rates(tmp_path, seed, 0, 0, kinetics).values()
    )
