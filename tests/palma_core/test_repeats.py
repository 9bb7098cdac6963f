"""Repeated gradients are replicates unless the sample changes, or the user says otherwise."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.probes import write_integrals
from palma_core.simulation.sample import State
from tests.helpers import codes, singlet, write_sample

STEPS = np.linspace(2, 48, 16)
STEADY = singlet(3, 5e-10, width=12)
CHANGING = replace(STEADY, last=State(np.log10(5.4e-10)), rate=1e-3)
ROUNDS = np.concatenate([np.random.default_rng(n).permutation(STEPS) for n in range(4)])


@pytest.mark.parametrize(
    ("compound", "gradients", "options", "kind", "flags"),
    [
        (STEADY, np.repeat(STEPS, 4), [], "experiment", set()),
        (STEADY, ROUNDS, [], "experiment", set()),
        (STEADY, ROUNDS, ["--repeats=series"], "series", set()),
        (STEADY, ROUNDS, ["--frame=16"], "series", set()),
        (CHANGING, ROUNDS, [], "series", set()),
        (CHANGING, ROUNDS, ["--repeats=replicates"], "experiment", {"repeats_differ"}),
        (CHANGING, ROUNDS[:32], [], "experiment", {"repeats_differ"}),
    ],
)
def test_what_repeats_are(tmp_path, palma, compound, gradients, options, kind, flags):
    solvent = singlet(8, 1.5e-9, 30)
    folder = write_sample(tmp_path / "1", [compound, solvent], gradients=gradients, points=1024)
    record = palma.done("run", folder, "--region=a=2.8:3.2", *options)
    assert record["kind"] == kind
    assert codes(record) & {"repeats_differ", "no_times", "unused_setting"} == flags
    assert palma.done("reprocess", record["id"], "--method=mono")["kind"] == kind


def test_real_replicates_are_no_reaction(data, palma):
    record = palma.done("run", data / "tables/pmma_unchanging_series.csv")
    assert (record["kind"], codes(record)) == ("experiment", {"probe_unknown"})


@pytest.mark.parametrize(("faster", "flags"), [(1, False), (1.2, True)])
def test_repeats_without_times_are_flagged_only_if_they_differ(tmp_path, palma, faster, flags):
    b = np.tile(STEPS**2 * 3e6, 4)
    decay = np.exp(-b * 5e-10 * np.linspace(1, faster, len(b)))
    file = write_integrals(tmp_path / "t.csv", b, {"a": decay}, 1e-3, np.random.default_rng(0))
    assert ("no_times" in codes(palma.done("run", file))) == flags


def test_the_rows_of_a_very_tall_table_are_averaged(tmp_path, palma):
    b = np.geomspace(1e7, 1e10, 9000)
    decays = {"a": np.exp(-b * 2e-10), "b": np.exp(-b * 2e-9)}
    file = write_integrals(tmp_path / "t.csv", b, decays, 1e-3, np.random.default_rng(0))
    result = palma.result("run", file)
    assert result.sizes["row"] < 1100
    np.testing.assert_allclose(result["D"], [2e-10, 2e-9], rtol=1e-3)
