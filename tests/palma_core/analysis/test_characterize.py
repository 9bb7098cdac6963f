import numpy as np
import pytest

import palma_core as pc
from benchmarks.signals import NU, dispersity, noisy, peak, schulz_zimm

GRID = np.geomspace(4e-11 / 1e4, 4e-11 * 1e4, 2001)
B = np.linspace(0.02, 1, 32) ** 2 * 6 / 4e-11


@pytest.mark.parametrize("true", [1.0, 1.15, 1.5, 2.0])
def test_log_normal_dispersity_and_its_interval(true):
    width = max(NU * np.sqrt(np.log(true)), 1e-4)
    found = pc.characterize(B, noisy(B, peak(4e-11, width, GRID), 1e-3, 200, GRID))
    assert float(found["dispersity"].median()) == pytest.approx(true, rel=0.03)
    for name, value in {"dispersity": true, "log10_D": np.log10(4e-11)}.items():
        assert ((found[f"{name}_low"] <= value) & (value <= found[f"{name}_high"])).mean() >= 0.9
    assert (found["dispersity_high"] / found["dispersity_low"]).median() < 1.25


@pytest.mark.parametrize(
    ("truth", "shape"),
    [
        (schulz_zimm(2, GRID), "schulz-zimm"),
        (peak(2e-11, 0.15, GRID) + peak(8e-11, 0.15, GRID), "model-free"),
    ],
    ids=["Schulz-Zimm", "bimodal"],
)
def test_other_shapes_are_recognised(truth, shape):
    found = pc.characterize(B, noisy(B, truth, 1e-3, 20, GRID))
    assert float(found["dispersity"].median()) == pytest.approx(dispersity(truth, GRID), rel=0.1)
    assert (found["shape"] == shape).mean() > 0.7


def test_a_gamma_decay_in_closed_form():
    found = pc.characterize(B, (1 + B * 4e-11 / 6) ** -6.0, nu=0.5, shape="gamma")
    assert float(found["dispersity"]) == pytest.approx(6 * 7 / (5 * 4), rel=2e-3)  # <D²><D⁻²>


def test_no_signal_gives_no_number():
    found = pc.characterize(B, np.column_stack([0 * B, -np.exp(-B * 4e-11), B * np.nan]))
    assert np.isnan(found["dispersity"]).all()
