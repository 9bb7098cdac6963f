"""Calibrations that are kept in the store, and what a probe's results say of it."""

from datetime import datetime

import numpy as np
import pytest

from palma_core.analysis.probe_history import Reading, drifts, supported
from palma_core.errors import InputError
from palma_core.settings import MolarMassSettings, RadiusSettings
from palma_core.store import calibrations
from palma_core.store.store import Store
from tests.helpers import codes, polymer_run, singlet, write_sample

POLYMER = "--region=polymer=3.3:3.9"


@pytest.fixture
def store(palma):
    standards = tuple((mass, 2e-8 * mass**-0.6) for mass in (3e3, 2e4, 6e4))
    law = MolarMassSettings(law="power", standards=standards, solvent="D2O", temperature=298.0)
    calibrations.keep(store := Store(palma.store), "PMMA", law, "typed values")
    return store


@pytest.mark.parametrize(
    ("mass", "kelvin", "flagged"), [(30_000, 298, False), (120_000, 298, True), (30_000, 310, True)]
)
def test_a_stored_mass_law_and_its_limits(palma, store, tmp_path, mass, kelvin, flagged):
    folder = polymer_run(tmp_path, mass, temperature=kelvin)
    record = palma.done("run", folder, POLYMER, "--mass-calibration=pmma")
    assert record["regions"][0]["Mw"] == pytest.approx(mass * np.sqrt(1.1), rel=0.04)
    assert ("outside_calibration" in codes(record)) is flagged


def test_a_rule_names_one_and_the_result_outlives_it(palma, store, tmp_path):
    calibrations.keep(store, "water", RadiusSettings(viscosity=1.1, temperature=298.15), "typed")
    config = tmp_path / "c.toml"
    config.write_text("[molar_mass]\nstored = 'PMMA'\n[[rules]]\nradius.stored = 'water'")
    folder = polymer_run(tmp_path, 30_000)
    record = palma.done("run", folder, POLYMER, "--region=small=7:7.4", "--config", config)
    stokes = 1.380649e-23 * 298.15 / (6 * np.pi * 1.1e-3 * 1e-9)
    assert record["regions"][1]["Rh"] == pytest.approx(stokes, rel=0.01, abs=0)
    with pytest.raises(InputError, match="exists"):
        calibrations.keep(store, " pmma", RadiusSettings(viscosity=1, temperature=298), "typed")
    calibrations.remove(store, "PMMA")
    again = palma.done("reprocess", record["id"], "--method=mono")
    assert again["regions"][0]["Mw"] == pytest.approx(record["regions"][0]["Mw"])
    refused = palma("run", folder, "--mass-calibration=PMMA")
    assert refused.exit_code
    assert "water" not in refused.stderr
    assert "PMMA" in refused.stdout + refused.stderr


def test_an_adopted_gradient_calibration_serves_new_data(palma, tmp_path):
    def run(name, diffusion):  # on a probe whose gradients are 5 % too strong
        return write_sample(tmp_path / name, [singlet(3.0, diffusion * 1.05**2)], points=1024)

    old = palma.done("run", run("old", 5e-10))
    assert not palma("calibrate", run("standard", 1e-9), "--diffusion=1e-9", "--adopt=A").exit_code
    new = palma.done("run", run("new", 4e-10))
    assert new["regions"][0]["D"] == pytest.approx(4e-10, rel=0.01, abs=0)
    assert palma.done("run", old["source"])["result"] == old["result"]
    assert palma.done("run", new["source"])["result"] == new["result"]
    redone = palma.done("reprocess", old["id"], "--reset")
    assert redone["regions"][0]["D"] == pytest.approx(5e-10, rel=0.01, abs=0)


@pytest.mark.parametrize(("step", "count"), [(0, 0), (0.06, 1)])
def test_a_probe_that_drifts_and_one_that_scatters(step, count):
    random = np.random.default_rng(0)
    readings = [
        Reading(datetime(2024, 1, 1 + n), "", 0.02 + e / 10, 1 + e + step * (n > 14), "HDO", 0, ())
        for n, e in enumerate(random.normal(0, 0.015, 20))
    ]
    assert len(drifts(readings)) == count
    assert supported(readings) == pytest.approx((0.02, np.sqrt(1 + step)), abs=0.008)
