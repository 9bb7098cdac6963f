"""Conversion, molar mass and viscosity, mostly on chains summed one length at a time."""

import csv
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy.stats import gamma

from palma_core.simulation.bruker import write_bruker
from palma_core.simulation.scenarios import polymerisation, write_scenario
from palma_core.simulation.spectrometer import acquire
from tests.helpers import codes, edit, region_options, smaller
from tests.palma_core.kinetics.tables import noisy, schedule, traced_table, write_table

K, RATE = 1.4e-8, 2e-4
LAW = {"molar_mass": {"prefactor": K}}
TIME, B = schedule(16, 24, 8e10)


def converted(time):
    return -np.expm1(-RATE * np.asarray(time))


def true_mn(time):
    return 400 + 15000 * converted(time)


def chains(b, mn, by_number=False):
    """Schulz-Zimm, with a dispersity of 1.2."""
    relative = np.geomspace(0.01, 8, 300)
    weights = gamma.pdf(relative, 5, scale=0.2) * relative ** (1 if by_number else 2)
    return np.exp(-b[:, None] * K * np.outer(mn, relative) ** -0.55) @ weights / weights.sum()


def reaction(thickening=0.0):
    x = converted(TIME)
    b = B / (1 + thickening * x)
    monomer = (1 - x) * np.exp(-b * 1.1e-9)
    side = monomer + x * chains(b, true_mn(TIME))
    columns = {"vinyl": monomer, "side": side, "standard": np.exp(-b * 7e-10)}
    return {name: noisy(one, 5e-4, n) for n, (name, one) in enumerate(columns.items())}


def late_error_of_mn(region):
    late = np.array(region.time) > TIME[-1] / 4
    return np.abs(np.array(region.components[0].Mn, float) / true_mn(region.time) - 1)[late].max()


@pytest.mark.parametrize("joint", [False, True])
def test_a_polymer_is_told_from_the_monomer_over_it(tmp_path, joint):
    found = traced_table(tmp_path, TIME, B, reaction(), LAW | {"kinetics": {"joint": joint}})
    polymer, monomer = found.regions[1].components
    assert (polymer.kind, monomer.kind) == ("broad", "sharp")
    assert late_error_of_mn(found.regions[1]) < 0.08
    assert polymer.dispersity[-1] == pytest.approx(1.2, abs=0.05)
    assert monomer.rates["intensity"].k.value == pytest.approx(RATE, rel=0.02)
    np.testing.assert_allclose(found.conversion.value, converted(found.conversion.time), atol=0.01)
    assert found.viscosity is None


@pytest.mark.parametrize("reference", [None, "standard"])
def test_viscosity_is_taken_out_of_sizes_and_masses_alike(tmp_path, reference):
    layer = LAW | {"analysis": {"reference": reference}}
    found = traced_table(tmp_path, TIME, B, reaction(thickening=0.8), layer)
    vinyl, side, _ = found.regions
    assert late_error_of_mn(side) < 0.1
    assert (
        pytest.approx(1.1e-9, rel=0.05)
        == vinyl.D.value
        == pytest.approx(10 ** vinyl.log10_D[-1], rel=0.02)
    )
    assert found.viscosity.value[-1] == pytest.approx(1 + 0.8 * converted(side.time[-1]), rel=0.03)
    assert ("viscosity" in {flag.code for flag in found.flags}) == (reference is None)


def test_one_witness_of_viscosity_only_widens_the_intervals(tmp_path):
    b = B / (1 + TIME / TIME[-1])
    columns = {"chain": chains(b, 0 * b + 1e4), "standard": np.exp(-b * 7e-10)}
    found = traced_table(tmp_path, TIME, B, {k: noisy(v) for k, v in columns.items()}, LAW)
    assert "viscosity" in {flag.code for flag in found.flags}
    assert found.regions[0].Mn_interval[-1][0] < 1e4 < 0.5 * found.regions[0].Mn[-1]


def test_scission_gives_the_slope_of_the_inverse_mass(tmp_path):
    columns = {"chain": noisy(chains(B, 1 / (1 / 2e4 + 1e-8 * TIME)))}
    found = traced_table(tmp_path, TIME, B, columns, LAW)
    assert found.regions[0].rates["inverse_Mn"].k.value == pytest.approx(1e-8, rel=0.05)
    assert found.conversion is None


def test_end_groups_give_the_dispersity_in_time(tmp_path):
    mn = 3000 + true_mn(TIME)
    columns = {"chain": noisy(chains(B, mn)), "end": noisy(chains(B, mn, by_number=True), seed=1)}
    found = traced_table(tmp_path, TIME, B, columns, {"analysis": {"end_group": ["chain", "end"]}})
    np.testing.assert_allclose(found.regions[0].end_group_dispersity, 1.2, atol=0.05)


@pytest.mark.parametrize(
    ("target", "when"),
    [
        ({"target_conversion": 0.9}, np.log(10) / RATE),
        ({"target_mn": 400 + 15000 * 0.85}, -np.log(0.15) / RATE),
    ],
)
def test_a_target_is_foretold_and_then_reached(tmp_path, target, when):
    for rows, reached in ((192, False), (len(B), True)):
        columns = {name: values[:rows] for name, values in reaction().items()}
        found = traced_table(tmp_path, TIME[:rows], B[:rows], columns, LAW | {"kinetics": target})
        assert found.target.reached == reached
        assert found.target.time.low < when < found.target.time.high < 2 * when


def test_a_monomer_is_named_where_no_polymer_shows_it(tmp_path, palma):
    table = write_table(tmp_path, TIME, B, {"vinyl": reaction()["vinyl"]})
    assert not palma.done("kinetics", table).get("conversion")
    conversion = palma.done("kinetics", table, "--monomer", "vinyl")["conversion"]
    np.testing.assert_allclose(conversion["log_ratio"], RATE * np.array(conversion["time"]), 0.04)
    assert "no region 'other'" in palma.json("kinetics", table, "--monomer", "other")[0]["error"]


def test_the_terminal_and_the_exports_tell_the_course(tmp_path, palma):
    scenario = polymerisation(8, rate=3e-4)
    folder = write_scenario(tmp_path / "run", smaller(scenario, points=1024))
    text = palma("kinetics", folder, *region_options(scenario.regions)).stdout
    assert all(words in text for words in ("side, broad", "Start", "Conversion: 8"))
    assert max(len(line) for line in text.splitlines() if str(tmp_path) not in line) <= 80
    (record,) = palma.json("list")
    for table in ("conversion", "components"):
        palma("export", record["id"], "--format=csv", "--table", table, "-o", tmp_path / table)
    with (tmp_path / "conversion").open(encoding="utf-8-sig") as file:
        last = list(csv.DictReader(file))[-1]
    true = -np.expm1(-3e-4 * float(last["time (s)"]))
    assert float(last["conversion_low"]) < true < float(last["conversion_high"])
    assert "side, sharp" in (tmp_path / "components").read_text("utf-8")


def sequence(folder, with_spectra):
    """A diffusion run every half hour, and two plain spectra between them."""
    scenario = polymerisation(8)
    whole = replace(scenario.acquisition, points=1024)
    for number in range(24):
        run, place = divmod(number, 3)
        age = 1800.0 * run + (0, 1100, 1450)[place]
        gradients = np.zeros(1) if place else whole.gradients[32 * run :][:32]
        part = replace(whole, gradients=gradients, start=whole.start + timedelta(seconds=age))
        if with_spectra or not place:
            fids = acquire(scenario.sample, part, number, age) * (1.7 if place else 1)
            written = write_bruker(folder / str(number), fids, part)
            if place:
                edit(written / "acqus", "ledbpgp2s1d", "zg30")
    return folder, region_options(scenario.regions)


def test_plain_spectra_between_the_runs_add_to_the_conversion(tmp_path, palma):
    folder, regions = sequence(tmp_path / "s", with_spectra=True)
    record = palma.done("kinetics", folder, *regions)
    conversion = record["conversion"]
    assert (conversion["ordinary_spectra"], len(conversion["time"])) == (16, 24)
    np.testing.assert_allclose(conversion["value"], converted(conversion["time"]), atol=0.015)
    assert "temperature_changed" not in codes(record)


def test_a_temperature_that_changes_is_flagged(tmp_path, palma):
    folder, regions = sequence(tmp_path / "s", with_spectra=False)
    edit(folder / "21/acqus", "TE= 298", "TE= 303")
    assert "temperature_changed" in codes(palma.done("kinetics", folder, *regions))
