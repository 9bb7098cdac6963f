import numpy as np
import pytest

import palma_core as pc
from tests.palma_core.readers.writers import CALIBRATION, RAMP, bruker, flags_of, shape_file

GAUSS = RAMP * 53.5 * 0.9


def listed(values, line="{:.5g}", above=""):
    return above + "".join(line.format(value, n=n) + "\n" for n, value in enumerate(values, 1))


@pytest.fixture
def read(tmp_path):
    """The ratio of b to the truth, and the flags, with a list in place of the folder's own."""
    truth = pc.read(bruker(tmp_path / "whole"))["b"].values

    def with_list(text, files=None, **options):
        folder = bruker(tmp_path / "1", files={"difflist": None} | (files or {}))
        (tmp_path / "g.txt").write_text(text, encoding="utf-8")
        found = pc.read(folder, gradients=tmp_path / "g.txt", **options)
        np.testing.assert_allclose(found["b"], truth, rtol=1e-3)
        return flags_of(found)

    with_list.truth = truth
    return with_list


@pytest.mark.parametrize(
    "text",
    [
        listed(GAUSS / 100, above="G (T m-1)\n"),
        listed(GAUSS * 10, above="# gradients in mT/m\n"),
        listed(GAUSS / 10, above="Unit: G/mm\n"),
        listed(GAUSS, above="12 steps from 5 to 95 %\n# probe constant 5.35 G/mm\ng / G cm⁻¹\n"),
        listed(GAUSS, above="Gradient strength [10^-2 T/m]\n"),
        listed(GAUSS / 100, "{:.5g} T/m"),
        listed(GAUSS, "{n},{:.5g}", "row,G (G/cm)\n"),
        listed(GAUSS, "{:.5g}  # was {n} mT/m", "G/cm\n"),
        "G (G/cm)\n" + ", ".join(f"{g:.5g}" for g in GAUSS),
    ],
)
def test_a_stated_unit_is_used(read, text):
    assert not read(text)


def test_relative_lists_and_lists_of_b(read):
    calibrated = {"gradient_calib": CALIBRATION}
    assert not read(listed(100 * RAMP, "{:.5g}%"), calibrated)
    assert not read(listed(100 * RAMP), calibrated, gradient_unit="%")
    assert not read(listed(100 * RAMP), max_gradient=53.5)
    assert not read(shape_file(RAMP), calibrated)
    assert not read(listed(read.truth / 1e6, above="b (s/mm2)\n"))
    assert not read(listed(read.truth))


def test_a_list_without_a_unit_is_confirmed_or_flagged(read):
    assert "--gradient-unit" in read(listed(GAUSS, above="# constant 5.35 G/mm\n"))["assumed"]
    assert not read(listed(GAUSS), gradient_unit="G/cm")
    assert not read(listed(GAUSS * 10), {"difflist": listed(GAUSS)})
    assert not read(
        listed(100 * RAMP), {"Difframp": shape_file(RAMP), "gradient_calib": CALIBRATION}
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (listed(RAMP), "implausible"),
        (listed(100 * RAMP), "implausible"),
        (listed(GAUSS, above="G (DAC)\n"), "'dac'.*unknown"),
        (listed(GAUSS, "{:.5g} A"), "line 1|no numbers"),
        (listed(GAUSS, "{:.5g} T/m", "G (G/cm)\n"), "names the units"),
    ],
)
def test_a_doubtful_list_is_refused(read, text, words):
    with pytest.raises(pc.InputError, match=words):
        read(text, {"gradient_calib": CALIBRATION})
