"""Coverage over many draws, on decays made here without the simulator's spectra."""

from pathlib import Path

import numpy as np
import pytest

from palma_core.analysis.decays import Decays
from palma_core.analysis.molar_mass import Sizing
from palma_core.fitting.kernel import Attenuation, default_grid
from palma_core.kinetics.frames import choose_frames
from palma_core.kinetics.traces import follow_regions
from palma_core.settings import Settings


def rates(seed, k, lost, kinetics):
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
    decay = Decays(
        Attenuation(b),
        default_grid(b),
        (signal + 2e-3 * random.standard_normal(800))[:, None],
        None,
    )
    settings = Settings(kinetics=kinetics, analysis={"shape": "log-normal"})
    frames = choose_frames(Path(), b, time, None, settings.kinetics)
    return follow_regions(Path(), {"a": decay}, time, frames, settings, Sizing(0.55, None))[
        "a"
    ].rates


@pytest.mark.parametrize(
    ("k", "lost", "kinetics"),
    [(1.9e-5, 0, {"frame": 64}), (1e-4, 0.3, {"joint": True})],
    ids=["frame", "joint"],
)
def test_the_interval_of_k_covers_the_truth_and_is_not_idle(k, lost, kinetics):
    found = [rates(seed, k, lost, kinetics)["log10_D"] for seed in range(30)]
    low, high = np.array([(rate.k.low, rate.k.high) for rate in found]).T
    assert np.mean((low < k) & (k < high)) >= 0.9
    assert np.median(high - low) < 8 * np.std([rate.k.value for rate in found])


@pytest.mark.parametrize("kinetics", [{"frame": 64}, {"joint": True}], ids=["frame", "joint"])
def test_a_sample_at_rest_gets_no_rate(kinetics):
    assert not any(
        rate.k.known for seed in range(6) for rate in rates(seed, 0, 0, kinetics).values()
    )
