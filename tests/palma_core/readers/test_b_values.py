"""b against the integral of q² over each waveform, which shares nothing with the closed forms."""

import numpy as np
import pytest

import palma_core as pc
from tests.helpers import edit, singlet, write_sample

LOBE, BIG, D16, P1 = 1.5e-3, 0.1, 2e-4, 1e-5
GAP = D16 + 2 * P1
PAIR = 2 * LOBE + GAP
SHAPES = {"RECT.1": lambda x: np.ones_like(x), "SINE.100": lambda x: np.sin(np.pi * x) * np.pi / 2}


def pair(start, sign, alpha=0.0):
    return [(start, sign * (1 - alpha)), (start + LOBE + GAP, sign * (1 + alpha))]


# The effective gradient's lobes, as (start, area).
MIDDLE = (BIG - PAIR - D16 - P1) / 2
WAVEFORMS = {
    "stegp1s": [(0, 1), (BIG, -1)],
    "ledbpgp2s": pair(0, 1) + pair(BIG, -1),
    "my_Doneshot": pair(0, 1, 0.2) + pair(BIG, -1, 0.2),
    "dstegp3s": [(0, 1), ((BIG - LOBE - D16) / 2, -1), ((BIG + LOBE + D16) / 2, -1), (BIG, 1)],
    "dstebpgp3s": pair(0, 1) + pair(MIDDLE, -1) + pair(BIG - MIDDLE, -1) + pair(BIG, 1),
}


def integral_of_q_squared(lobes, shape):
    step = 5e-7
    time = np.arange(step / 2, BIG + 2 * PAIR, step)
    gradient = sum(
        area * shape((time - start) / LOBE) * (np.abs(time - start - LOBE / 2) < LOBE / 2)
        for start, area in lobes
    )
    return ((np.cumsum(gradient) * step) ** 2).sum() * step


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("program", WAVEFORMS)
def test_each_family(tmp_path, program, shape):
    folder = write_sample(tmp_path / "1", [singlet(3, 5e-10)], lobe=LOBE, points=256)
    edit(folder / "acqus", "ledbpgp2s", program)
    edit(
        folder / "acqus", "GPNAM6= <RECT.1>", f"GPNAM{1 if 'oneshot' in program else 6}= <{shape}>"
    )
    expected = (2.6752219e8 * 0.48) ** 2 * integral_of_q_squared(WAVEFORMS[program], SHAPES[shape])
    assert float(pc.read(folder)["b"][-1]) == pytest.approx(expected, rel=4e-4)


def test_another_nucleus_scales_with_its_gamma(tmp_path):
    folder = write_sample(tmp_path / "1", [singlet(3, 5e-10)], points=256)
    proton = pc.read(folder)["b"]
    edit(folder / "acqus", "<1H>", "<19F>")
    np.testing.assert_allclose(pc.read(folder)["b"] / proton, 0.94094**2, rtol=1e-3)  # the two Ξ


def test_an_unknown_sequence_is_refused_until_it_is_described(tmp_path):
    folder = write_sample(tmp_path / "1", [singlet(3, 5e-10)], points=256)
    known = pc.read(folder)["b"]
    edit(folder / "acqus", "ledbpgp2s", "mine")
    with pytest.raises(pc.InputError, match=r"'mine'.*--family.*--delta.*--big-delta"):
        pc.read(folder)
    np.testing.assert_allclose(
        pc.read(folder, family="Bipolar", delta="2ms", big_delta=0.1)["b"], known
    )
