import numpy as np
import pytest

from benchmarks.probes import write_integrals
from tests.helpers import singlet, write_sample


def test_water_calibrated_on_itself(data, palma, tmp_path):
    config, water = tmp_path / "facility.toml", data / "bruker/oneshot_water"
    config.write_text("# ours\nmethod = 'mono'\n")
    assert palma("calibrate", water, "--config", config, "--temperature", 298.15).exit_code == 0
    assert config.read_text().startswith("# ours")
    regions = palma.done("run", water, "--config", config)["regions"]
    assert max(regions, key=lambda region: region["intensity"])["D"] == pytest.approx(
        2.299e-9, rel=5e-3, abs=0
    )


def test_a_calibration_mends_the_scale_and_the_shape_of_the_gradient(palma, tmp_path):
    def in_probe(ppm, diffusion):  # 5 % too strong, and G² varies by ±30 % along the sample
        return [singlet(ppm, diffusion * 1.05**2 * f, 1 / 9) for f in np.linspace(0.7, 1.3, 9)]

    config = tmp_path / "new.toml"
    water = write_sample(tmp_path / "water", in_probe(4.7, 2.299e-9), lobe=5e-4)
    solute = write_sample(tmp_path / "solute", in_probe(2, 5e-10))
    assert palma.done("run", solute)["regions"][0]["D"] > 5.3e-10
    assert palma.json("calibrate", water, "--nonuniform", "--config", config)[0][
        "gradient_scale"
    ] == pytest.approx(1.05, rel=2e-3)
    result = palma.result("run", solute, "--config", config)
    assert result.attrs["instrument"]["probe"]["source"] == "user"
    assert float(result["D"][0]) == pytest.approx(5e-10, rel=5e-3, abs=0)
    assert result["dispersity"][0] < 1.02


def test_a_calibration_stays_with_its_probe(palma, tmp_path, mixture):
    b, config = np.linspace(0, 1.2e9, 16), tmp_path / "c.toml"
    decay = {"water": np.exp(-b * 2.299e-9 * 1.21)}
    water = write_integrals(tmp_path / "water.csv", b, decay, 1e-4, np.random.default_rng(0))
    command = "calibrate", water, "--temperature=298.15", "--config", config

    def d_of(source, *options):
        return palma.done("run", source, *options)["regions"][0]["D"]

    assert "--probe" in palma(*command).stderr
    assert not config.exists()
    assert palma(*command, "--probe=Diff30").exit_code == 0
    assert d_of(water, "--config", config, "--probe=diff30") == pytest.approx(2.299e-9, 1e-3, 0)
    assert d_of(water, "--config", config) == d_of(water)
    config.write_text(config.read_text().replace("Diff30", '"*"'))  # as version 0.1 wrote it
    assert d_of(mixture, "--config", config) == d_of(mixture)
    assert d_of(water, "--config", config) == pytest.approx(2.299e-9, 1e-3, 0)
