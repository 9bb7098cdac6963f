import shutil
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import palma_core as pc
from palma_core.simulation.bruker import write_bruker
from palma_core.simulation.sample import State
from palma_core.simulation.scenarios import degradation, write_scenario
from palma_core.simulation.spectrometer import acquire
from tests.helpers import codes, smaller

HEPARIN = "--region", "heparin=3.4:4.2"


def rate(record, quantity="log10_D"):
    return record["regions"][0]["rates"][quantity]


def written(tmp_path, scenario, layout="run", seed=0):
    return write_scenario(tmp_path / "series", smaller(scenario, points=512), seed, layout)


def test_a_slow_reaction_in_a_moving_frame(tmp_path, palma):
    scenario = degradation()
    record = palma.done("kinetics", written(tmp_path, scenario), *HEPARIN, "--frame", 64)
    (region,) = record["regions"]
    assert len(region["time"]) == 737
    assert region["time"][0] == pytest.approx(32 * 265.5)
    np.testing.assert_allclose(
        region["log10_D"], scenario.sample[0].state(np.array(region["time"]))[0], atol=0.02
    )
    assert rate(record)["k"] == pytest.approx(1.9e-5, rel=0.05)
    assert rate(record)["half_life"] == pytest.approx(np.log(2) / rate(record)["k"])
    assert (rate(record, "intensity")["k"], rate(record, "intensity")["status"]) == (
        None,
        "no measurable change",
    )
    assert not record["flags"]


def test_a_fast_reaction_needs_the_joint_fit(tmp_path, palma):
    folder = written(tmp_path, degradation(rate=1e-4, left=0.7))
    assert "too_fast" in codes(palma.done("kinetics", folder, *HEPARIN, "--frame", 64))
    joint = palma.done("kinetics", folder, *HEPARIN, "--joint")
    assert rate(joint)["k"] == pytest.approx(1e-4, rel=0.03)
    assert rate(joint, "intensity")["k"] == pytest.approx(1e-4, rel=0.05)


def test_run_recognises_a_series_and_any_method_serves(tmp_path, palma):
    result = palma.result(
        "run",
        written(tmp_path, degradation(6)),
        *HEPARIN,
        "--method",
        "tailored",
        "--frame",
        32,
        "--step",
        32,
    )
    peaks = result["region_distribution"].idxmax("diffusion").values[0]
    assert len(peaks) == 6
    np.testing.assert_allclose(np.log10(peaks), result["log10_D"][0], atol=0.1)


@pytest.mark.parametrize("layout", ["sequence", "single"])
def test_separate_experiments_with_some_missing_or_damaged(tmp_path, palma, layout):
    folder = written(tmp_path, degradation(12, rate=3e-5), layout)
    shutil.rmtree(folder / "5")
    (folder / "7" / ("ser" if layout == "sequence" else "fid")).write_bytes(b"")
    (folder / "1").rename(folder / "999")  # the order comes from the audit trail
    record = palma.done("kinetics", folder, *HEPARIN)
    assert "missing_experiment" in codes(record)
    assert rate(record)["k_interval"][0] < 3e-5 < rate(record)["k_interval"][1] < 4e-5


def sequence(folder, scenario, changes):
    for number, change in enumerate(changes):
        age = number * 32 * 265.5 + change.pop("late", 0)
        whole = scenario.acquisition
        part = replace(
            whole,
            **{
                "gradients": whole.gradients[32 * number :][:32],
                "points": 512,
                "start": whole.start + timedelta(seconds=age),
                **change,
            },
        )
        write_bruker(folder / str(number), acquire(scenario.sample, part, number, age), part)
    return folder


def test_changed_gain_scans_and_phase_leave_no_step(tmp_path, palma):
    changes = [
        {
            "gain": 32.0 * (1 + (n > 5)),
            "scans": 64 if n > 8 else 16,
            "phase": (40 + 15 * (n > 5), -25),
        }
        for n in range(12)
    ]
    record = palma.done("kinetics", sequence(tmp_path / "s", degradation(12), changes), *HEPARIN)
    assert "gain_changed" in codes(record)
    assert np.ptp(record["regions"][0]["intensity"]) < 0.025 * record["regions"][0]["intensity"][0]


def test_a_gap_is_flagged_and_does_no_harm(tmp_path, palma):
    folder = sequence(
        tmp_path / "s", degradation(14), [{"late": 40_000 * (n > 5)} for n in range(14)]
    )
    record = palma.done("kinetics", folder, *HEPARIN, "--frame", 32)
    assert "gap" in codes(record)
    assert rate(record)["k"] == pytest.approx(1.9e-5, rel=0.08)


def test_sorted_gradients_on_a_changing_sample_are_flagged(tmp_path, palma):
    scenario = degradation(10, left=0.7)
    folder = written(
        tmp_path, smaller(scenario, gradients=np.tile(np.linspace(2, 52, 32), 10)), "sequence"
    )
    assert "unshuffled" in codes(palma.done("kinetics", folder, *HEPARIN))


def test_a_region_without_signal_gets_no_rate(tmp_path, palma):
    record = palma.done("kinetics", written(tmp_path, degradation(3)), "--region", "empty=7:8")
    assert "low_signal" in codes(record)
    assert not any(found["k"] for found in record["regions"][0]["rates"].values())


def test_what_cannot_be_a_series_says_why(tmp_path, palma):
    folder = written(tmp_path, degradation(3))
    assert (
        "too few for one frame of 128" in palma.json("kinetics", folder, "--frame", 128)[0]["error"]
    )
    (folder / "audita.txt").unlink()
    assert "no_times" in codes(palma.done("run", folder))
    assert "--row-time" in palma.json("kinetics", folder)[0]["error"]
    assert palma.done("kinetics", folder, "--row-time", 10)["regions"][0]["time"][
        0
    ] == pytest.approx(160)
    mixed = sequence(tmp_path / "mixed", degradation(2), [{}, {"points": 1024}])
    assert "cannot form one series" in palma.json("kinetics", mixed)[0]["error"]


@pytest.mark.parametrize("mode", ["--frame=64", "--joint"])
def test_a_reference_tells_viscosity_from_size(tmp_path, palma, mode):
    scenario = degradation(16)
    thickening = [
        replace(c, last=State(c.first.log10_D - 0.1, c.first.sigma_log10), rate=2e-5)
        for c in scenario.sample
    ]
    arguments = (
        "kinetics",
        written(tmp_path, replace(scenario, sample=tuple(thickening))),
        *HEPARIN,
        "--region=ref=1.8:2",
        mode,
    )
    assert rate(palma.done(*arguments))["k"]
    assert rate(palma.done(*arguments, "--reference", "ref"))["status"] == "no measurable change"


@pytest.mark.parametrize(
    ("order", "course", "k"),
    [(0, lambda t: 1 - 2e-5 * t, -2e-5), (2, lambda t: 1 / (1 + 1e-4 * t), 1e-4)],
)
def test_other_rate_laws_from_a_table(tmp_path, palma, order, course, k):
    random = np.random.default_rng(0)
    time, b = (
        100.0 * np.arange(320),
        np.concatenate([random.permutation(np.linspace(1e8, 1e10, 16)) for _ in range(20)]),
    )
    signal = course(time) * np.exp(-b * 3e-10) + 1e-3 * random.standard_normal(320)
    np.savetxt(
        tmp_path / "t.csv",
        np.column_stack([time / 60, b, signal]),
        delimiter=",",
        header="Time (min),b (s/m2),peak",
        comments="",
    )
    found = rate(
        palma.done("kinetics", tmp_path / "t.csv", "--joint", "--order", order), "intensity"
    )
    assert found["k"] == pytest.approx(k, rel=0.02)
    assert found["r_squared"] > 0.999


def test_a_schedule_samples_the_decay_in_every_round(mixture, tmp_path, palma):
    arguments = (
        "schedule",
        "--diffusion",
        "1e-10:5e-10",
        "--delta",
        "4ms",
        "--big-delta",
        "100ms",
        "--max-gradient",
        70,
        "--output",
        tmp_path / "plan",
    )
    assert palma(*arguments).exit_code == 0
    rounds = np.loadtxt(tmp_path / "plan/difflist").reshape(25, 32)
    assert (np.sort(rounds) == np.sort(rounds[0])).all()
    assert len({tuple(line) for line in rounds}) == 25
    np.savetxt(mixture / "difflist", rounds[0])
    assert float(pc.read(mixture)["b"].max()) * 1e-10 == pytest.approx(3, rel=0.01)
    assert palma(*arguments).exit_code == 1
    assert "Use --delta" in palma(*arguments, "--delta", "1ms").stderr
