"""The reactions of ../shared/simulators, which share no code with the product."""

import numpy as np
import pytest

from benchmarks.reactions import examined, measured, settings_of, written
from palma_core.pipeline.runner import DirectRunner
from palma_core.pipeline.series_result import trace_regions
from tests.helpers import codes

pytestmark = pytest.mark.usefixtures("data")
LIMITS = {"Mn": 0.1, "dispersity": 0.1, "conversion": 0.02, "inert": 0.03, "false rates": 0}


def traced(folder, layer):
    return trace_regions(examined(folder, layer), DirectRunner()).findings


@pytest.mark.parametrize(
    ("name", "joint", "k_within"),
    [
        ("raft", False, 0.03),
        ("unzipping", True, 0.03),
        ("scission", False, 0.05),
        ("consecutive", True, 0.07),
        ("aggregation", False, 0.07),
        ("ph_shift", False, 0.03),
        ("field_drift", False, 0.03),
        ("shim", False, 0.03),
    ],
)
def test_a_mechanism_gives_its_constants(tmp_path, name, joint, k_within):
    folder, truth = written(tmp_path, name, seed=11)
    findings = traced(folder, settings_of(truth) | {"kinetics": {"joint": joint}})
    errors = measured(name, findings, truth)
    for key, limit in (LIMITS | {"k": k_within}).items():
        assert np.max(errors.get(key, 0)) <= limit, key
    flags = {flag.code for flag in findings.flags}
    assert ("viscosity" in flags) == (name == "raft")
    assert not flags & {"drift", "poor_rate_law", "no_attenuation"}


def test_joint_bands_hold_the_shapes_that_were_not_chosen(tmp_path):
    """In this draw a log-normal fits as well as the true Schulz-Zimm distribution."""
    folder, truth = written(tmp_path, "unzipping", seed=3)
    findings = traced(folder, settings_of(truth) | {"kinetics": {"joint": True}})
    assert findings.regions[0].components[0].shape == "log-normal"
    errors = measured("unzipping", findings, truth)
    assert min(errors["Mn covered"] + errors["dispersity covered"]) > 0.85


def test_a_monomer_in_the_noise_is_not_taken_for_bad_gradients(tmp_path):
    folder, truth = written(tmp_path, "benchtop", seed=4)
    assert not examined(folder, settings_of(truth)).instrument.gradient_weights


def test_a_steady_instrument_earns_no_flag(tmp_path, palma):
    assert not codes(palma.done("kinetics", written(tmp_path, "steady")[0]))


def test_early_and_late_lines_get_regions_and_laws_of_their_own(tmp_path):
    regions = traced(written(tmp_path, "consecutive")[0], {}).regions
    laws = {round(np.mean(one.ppm), 1): one.rates["intensity"].law for one in regions}
    assert (laws[9.0], laws[4.2], laws[6.8]) == ("first", "logistic", "consecutive")


def test_a_narrow_region_moves_with_its_line(tmp_path):
    """The line moves by 0.17 ppm, which is over twenty of its widths."""
    (region,) = traced(written(tmp_path, "ph_shift")[0], {"regions": {"a": [6.96, 7.06]}}).regions
    assert region.rates["intensity"].k.value == pytest.approx(2e-4, rel=0.03)


@pytest.mark.parametrize("mode", [(), ("--joint",)])
def test_real_replicates_get_no_rate(data, palma, mode):
    record = palma.done("kinetics", data / "tables/pmma_unchanging_series.csv", *mode)
    rates = [rate for region in record["regions"] for rate in region["rates"].values()]
    assert rates
    assert not any(rate["k"] for rate in rates)
