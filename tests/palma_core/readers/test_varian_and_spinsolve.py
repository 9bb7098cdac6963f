import numpy as np
import pytest

import palma_core as pc
from tests.helpers import codes
from tests.palma_core.readers.writers import PPM, PROTON, D, flags_of, spinsolve, varian, varian_b

LEVELS = np.linspace(1000, 25000, 12)
STORED = {"dosygamma": PROTON, "dosytimecubed": 2e-3**2 * (0.1 - 2e-3 / 3 - 1e-3)}


def assert_one_line(record, flags=()):
    (region,) = record["regions"]
    assert np.mean(region["ppm"]) == pytest.approx(PPM, abs=0.3)
    assert region["D"] == pytest.approx(D, rel=0.01, abs=0)
    assert codes(record) == set(flags)


@pytest.mark.parametrize(
    "folder",
    [
        {},
        {"parameters": STORED},
        {"parameters": {"array": "(gzlvl1,nt)", "nt": np.repeat([4, 16, 64], 4)}},
        {"halvings": [3, 2, 2, 1, 0, 0]},
        {"traces": 4, "parameters": {"nf": 4}},
        {"traces": 12, "parameters": {"nf": 12, "array": ""}},
        {
            "parameters": {"nugflag": "y", "nugcal_": [0.002, 0.9, -0.02, 0, 0], "gcal_": 0.003},
            "series": (0.9, -0.02),
        },
    ],
    ids=["delays", "stored", "arrayed nt", "scaled blocks", "traces", "one block", "nugcal_"],
)
def test_varian(tmp_path, palma, folder):
    assert_one_line(palma.done("run", varian(tmp_path / "a.fid", **folder)))


def test_varians_bipolar_delta_is_both_lobes(tmp_path):
    np.testing.assert_allclose(pc.read(varian(tmp_path / "a.fid"))["b"], varian_b(LEVELS), 1e-6)


def test_a_parameter_that_is_switched_off_has_no_effect(tmp_path):
    values = {"lsfid": 3, "temp": 60}
    on, off = (
        pc.read(varian(tmp_path / "a", values)),
        pc.read(varian(tmp_path / "b", values, values)),
    )
    assert (on.attrs["temperature"], off.attrs["temperature"]) == (333.15, None)
    np.testing.assert_array_equal(on["fid"], off["fid"][:, 3:])


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        (STORED | {"dosytimecubed": 8e-7}, "dosytimecubed"),
        ({"gcal_": 0, "DAC_to_G": 0.002}, "DAC_to_G"),
        ({"gradientshaping": "y"}, "gradientshaping"),
        ({"array": "(gzlvl1,d1)", "d1": np.arange(12)}, "d1 is arrayed"),
    ],
)
def test_varians_doubts_are_named(tmp_path, parameters, words):
    (message,) = flags_of(pc.read(varian(tmp_path / "a.fid", parameters))).values()
    assert words in message


def test_varian_with_a_varying_delta_is_refused(tmp_path):
    varying = STORED | {"array": "(gzlvl1,del)", "del": np.linspace(0.05, 0.2, 12)}
    with pytest.raises(pc.InputError, match="arrays del"):
        pc.read(varian(tmp_path / "a.fid", varying))


@pytest.mark.parametrize(
    ("changes", "flags"),
    [
        ({}, ()),
        ({"percentageCompleted": None}, ()),
        ({"percentageCompleted": None, "acquired": 10}, ["stopped"]),
    ],
)
def test_spinsolve(tmp_path, palma, changes, flags):
    assert_one_line(palma.done("run", spinsolve(tmp_path / "run", **changes)), flags)


@pytest.mark.parametrize("name", ["gradients.par", "copy.txt"])
def test_a_spinsolve_list_stays_in_tesla_when_it_is_named(tmp_path, name):
    folder = spinsolve(tmp_path / "run")
    (tmp_path / name).write_bytes((folder / "gradients.par").read_bytes())
    assert pc.read(folder, gradients=tmp_path / name).identical(
        pc.read(folder).assign_attrs(
            derivation=pc.read(folder).attrs["derivation"] | {"Gradients from": name}
        )
    )


# Ξ in per cent, from Harris et al., Pure Appl. Chem. 73, 1795 (2001).
@pytest.mark.parametrize(
    ("spelling", "frequency"),
    [
        ("Mg25", 6.121635),
        ("⁵⁹Co", 23.727074),
        ("113cd", 22.193175),
        ("carbon-13", 25.145020),
        ("F", 94.094011),
    ],
)
def test_other_nuclei(tmp_path, spelling, frequency):
    folder = spinsolve(tmp_path / "run")
    ratio = pc.read(folder, nucleus=spelling)["b"] / pc.read(folder)["b"]
    # Ξ includes the reference compound's shift, which is 0.3 % for cobalt and 0.4 % for cadmium.
    np.testing.assert_allclose(np.sqrt(ratio), frequency / 100, rtol=5e-3)
