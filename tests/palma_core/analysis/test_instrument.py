"""What an experiment shows of its own probe and rows."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from benchmarks.instrument import DISPERSITY, polymer_in
from benchmarks.measure import covers
from benchmarks.probes import PROFILES
from benchmarks.real import PURE
from palma_core.simulation.sample import State
from tests.helpers import codes, region_options, singlet, write_sample

SIGMA = 0.55 * np.sqrt(np.log(1.2)) / np.log(10)  # of a dispersity of 1.2
POLYMER = singlet(3, 2e-10, 3, 25, sigma=SIGMA)
SMALL = [singlet(6, 6e-10), singlet(8, 1.1e-9)]
REGION = "--region=polymer=2.7:3.3"
UNEVEN = {"uneven": 0.025, "rows": 32, "lobe": 1.6e-3, "noise": 3e-4}


@pytest.mark.parametrize("name", PURE)
def test_real_pure_compounds_are_monodisperse(data, palma, name):
    regions = palma.done("run", data / name, *region_options(dict(enumerate(PURE[name]))))[
        "regions"
    ]
    for region in regions:
        assert region["dispersity"] <= 1.1
        assert region["dispersity_interval"][0] == 1
        assert [part["small_molecule"] for part in region["components"]] == [True]


def test_real_replicates_agree_and_are_not_taken_for_the_probe(data, palma):
    records = palma.json("run", *data.glob("tables/pmma_replicate_*.csv"))
    assert [codes(record) for record in records] == [{"probe_unknown"}] * 3
    regions = [record["regions"][0] for record in records]
    assert min(region["dispersity"] for region in regions) > 1.1
    for name in ("D", "dispersity"):
        low, high = np.array([region[f"{name}_interval"] for region in regions]).T
        assert low.max() < high.min()


@pytest.mark.parametrize(("c2", "profile"), list(zip((0.03, 0.02, 0.01, 0), PROFILES, strict=True)))
@pytest.mark.parametrize(
    ("sample", "reach"), [("beside small molecules", 0.06), ("over 5 % of monomer", 0.08)]
)
def test_small_molecules_give_a_polymer_its_dispersity(tmp_path, sample, reach, c2, profile):
    found = polymer_in(tmp_path / "t.csv", sample, c2, profile, 5e-4, np.random.default_rng(0))
    assert found.dispersity.value == pytest.approx(DISPERSITY, rel=reach)
    assert covers(found.dispersity, DISPERSITY)
    assert found.dispersity.low > 1.08


def test_two_polymers_do_not_pass_for_an_uneven_probe(tmp_path):
    random = np.random.default_rng(0)
    found = polymer_in(tmp_path / "t.csv", "with a second polymer", 0, PROFILES[0], 5e-4, random)
    assert found.dispersity.value == pytest.approx(DISPERSITY, rel=0.03)


def test_a_polymer_alone_is_told_once_that_the_probe_is_unknown(tmp_path, palma):
    folder = write_sample(tmp_path / "alone", [POLYMER, singlet(7, 2e-10, 3, 25, SIGMA)], **UNEVEN)
    record = palma.done("run", folder)
    assert [flag["code"] for flag in record["flags"]] == ["probe_unknown"]
    for region in record["regions"]:
        assert region["dispersity_interval"][0] < 1.2 < 1.35 < region["dispersity"]


def test_the_probe_is_recorded_and_leaves_d_plain_and_a_users_wins(tmp_path, palma):
    folder = write_sample(tmp_path / "uneven", [POLYMER, *SMALL], **UNEVEN)
    (tmp_path / "even.toml").write_text("[calibration]\nnonuniformity = [1]")
    found = palma.result("run", folder, REGION)
    told = palma.result("run", folder, REGION, "--config", tmp_path / "even.toml")
    probe = found.attrs["instrument"]["probe"]
    assert (probe["source"], told.attrs["instrument"]["probe"]["source"]) == ("self", "user")
    assert probe["c2"] == pytest.approx(0.025, abs=0.004)
    np.testing.assert_allclose(probe["lines"], [6, 8], atol=0.01)
    assert float(found["dispersity"][0]) == pytest.approx(1.2, rel=0.04)
    assert told["dispersity"][0] > 1.35
    np.testing.assert_allclose(found["D"], told["D"], rtol=1e-6)


@pytest.mark.parametrize("mode", [["--frame", 32], ["--joint"]])
def test_a_series_is_calibrated_too(tmp_path, palma, mode):
    shrinking = replace(POLYMER, last=State(np.log10(3e-10), SIGMA), rate=3e-4)
    random = np.random.default_rng(0)
    gradients = np.concatenate([random.permutation(np.linspace(2, 48, 32)) for _ in range(6)])
    folder = write_sample(tmp_path / "series", [shrinking, *SMALL], gradients=gradients, **UNEVEN)
    (region,) = palma.done("kinetics", folder, REGION, *mode)["regions"]
    assert np.median(region["dispersity"]) == pytest.approx(1.2, rel=0.05)


@pytest.mark.parametrize("mode", [["--frame", 32], ["--joint"]])
def test_the_bad_gradients_of_a_series_are_no_component(tmp_path, palma, mode):
    shrinking = replace(POLYMER, last=State(np.log10(3e-10), SIGMA), rate=3e-4)
    random = np.random.default_rng(0)
    gradients = np.concatenate([random.permutation(np.linspace(2, 48, 32)) for _ in range(8)])
    folder = write_sample(
        tmp_path / "series", [shrinking, *SMALL], gradients=gradients, leak=0.08, **UNEVEN
    )
    record = palma.done("kinetics", folder, REGION, *mode)
    (part,) = record["regions"][0]["components"]
    assert np.median(part["dispersity"]) == pytest.approx(1.2, rel=0.05)
    result = xr.open_zarr(record["result"], chunks=None)
    b, weights = np.transpose(result.attrs["instrument"]["gradient_weights"])
    assert (b[0], len(b) < 6, weights[0] < 0.1) == (result["b"].min(), True, True)


def test_bad_first_rows_are_discounted(tmp_path, palma):
    folder = write_sample(tmp_path / "leak", [POLYMER, *SMALL], leak=0.08, **UNEVEN)
    result = palma.result("run", folder, REGION, "--region=small=5.9:6.1")
    weights = result.attrs["instrument"]["row_weights"]
    assert weights[0] < 0.1
    assert min(weights[5:]) == 1
    np.testing.assert_allclose(result["dispersity"], [1.2, 1], rtol=0.05)
