"""A Bruker folder's files are checked against each other, and no fallback is silent."""

import re
import shutil
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import palma_core as pc
from tests.helpers import codes, edit, singlet, write_sample
from tests.palma_core.readers.writers import (
    BIPOLAR,
    CALIBRATION,
    PPM,
    PROTON,
    RAMP,
    D,
    bruker,
    flags_of,
    shape_file,
)

TRUE_B = (PROTON * RAMP * 0.535 * 0.9 * 2e-3) ** 2 * (0.1 - 2e-3 / 3 - 2.2e-4 / 2)
RAMPED = {"Difframp": shape_file(RAMP), "gradient_calib": CALIBRATION}
STALE = "".join(f"{g:.3f}\n" for g in np.sqrt(np.linspace(5, 2000, 12)))


def changed(old, new):
    assert old in BIPOLAR
    return BIPOLAR.replace(old, new, 1)


def with_delay(lines):
    return changed("  DELTA1\n", lines + "\n")


BRANCHES = (
    "#ifdef LONG\n DELTA1*2\n#elif defined(A) && !defined(B)\n DELTA1\n#else\n DELTA1*3\n#endif"
)
RIGHT = {
    "difflist": {},
    "difflist, confirmed": {"files": RAMPED},
    "ramp and calibration": {"files": RAMPED | {"difflist": None}},
    "another unit": {"files": RAMPED | {"difflist": None, "gradient_calib": "53,5 G/cm\r\n1.0"}},
    "a shape of its own": {
        "files": RAMPED | {"difflist": None, "gpnam6": shape_file([0.5] + [1] * 8 + [0.5])},
        "parameters": {"GPNAM6": "<mine.10>"},
    },
    "TopSpin 4.2": {
        "files": {
            "pulseprogram": None,
            "difflist": None,
            "pulseprogram.precomp": '# 17 "/opt/pp/my_diffusion"\n' + BIPOLAR,
            "lists/gp/Difframp": shape_file(RAMP),
            "gradient_calib": CALIBRATION,
        }
    },
    "source in lists": {"files": {"pulseprogram": None, "lists/pp/my_diffusion": BIPOLAR}},
    "inline ramp": {
        "program": changed("<Difframp>", "{" + " ".join(f"{x:.5f}" for x in RAMP) + "}"),
        "files": {"difflist": None, "gradient_calib": CALIBRATION},
    },
    "a ramp of another name": {
        "program": changed("<Difframp>", "<MyRamp>"),
        "files": {"difflist": None, "gradient_calib": CALIBRATION, "MyRamp": shape_file(RAMP)},
    },
    "#ifdef": {"program": with_delay(BRANCHES), "parameters": {"ZGOPTNS": "<-DA -DC>"}},
    "#define": {"program": "#define A\n" + with_delay(BRANCHES)},
    "a loop": {"program": with_delay("5 DELTA1*0.125\n DELTA1*0.125\n lo to 5 times 4")},
    "a factor": {
        "program": with_delay("  DELTA1*cnst1*0.5"),
        "parameters": {"CNST": "(0..1)\n0 2"},
    },
    "vd": {"program": with_delay("  vd"), "files": {"vdlist": "97.36m\n"}},
    "vd in lists": {
        "program": with_delay("  vd"),
        "files": {"lists/vd/mine": "0.09736\n"},
        "parameters": {"VDLIST": "<mine>"},
    },
    "a stock name alone": {"program": None},
}


@pytest.mark.parametrize("name", RIGHT)
def test_every_way_of_storing_a_run_gives_its_b(tmp_path, name):
    read = pc.read(bruker(tmp_path / "1", **RIGHT[name]))
    np.testing.assert_allclose(read["b"], TRUE_B, rtol=1e-3)
    assert not flags_of(read)


DOUBTFUL = {
    "stale difflist": ({"files": RAMPED | {"difflist": STALE}}, "difflist.*Difframp"),
    "unknown delay": ({"program": with_delay("  WAIT")}, "d20.*'wait'.*--big-delta"),
    "unknown #if": ({"program": with_delay("#if N > 2\n DELTA1\n#endif")}, "#if.*--big-delta"),
    "lost ramp": ({"program": changed("<Difframp>", "<MyRamp>")}, "MyRamp.*difflist"),
    "no ramp": ({"program": BIPOLAR.replace("*diff\n", "\n")}, "steps no gradient"),
    "renamed": ({"program": None, "parameters": {"PULPROG": "<ledbpgp2s.ab>"}}, "d20.*name"),
    "x gradient": ({"parameters": {"GPX": "(0..7)\n0 0 0 0 0 0 50 0"}}, "GPX6"),
    "weak probe": ({"files": {"gradient_calib": "2.0 G/mm"}}, "implausible by gradient_calib"),
    "a second 90": (
        {"program": changed("  p1 ph1\n", "  p1 ph1\n d4\n p2 ph1\n d4\n p1 ph1\n")},
        "--coherence-order",
    ),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_doubt_is_named(tmp_path, name):
    folder, words = DOUBTFUL[name]
    read = pc.read(bruker(tmp_path / "1", **folder))
    np.testing.assert_allclose(read["b"], TRUE_B, rtol=1e-3)
    (message,) = flags_of(read).values()
    assert re.search(words, message)


REFUSED = {
    "uncalibrated": ({"files": {"Difframp": shape_file(RAMP), "difflist": STALE}}, "left over"),
    "strange calibration": ({"files": RAMPED | {"gradient_calib": "5.35 A"}}, "5.35 A"),
    "unknown shape": (
        {"files": RAMPED | {"difflist": None}, "parameters": {"GPNAM6": "<mine>"}},
        "--shape-factor",
    ),
    "stepped vd": (
        {"program": with_delay("  vd\n 1u ivd"), "files": {"vdlist": "50m\n100m\n"}},
        "steps vdlist",
    ),
    "stepped d20": ({"program": changed("exit", "1u id20\nexit")}, "steps d20"),
    "lost vdlist": ({"program": with_delay("  vd").replace("d20", "d9")}, "vdlist.*--big-delta"),
    "lobes in a loop": ({"program": with_delay(" DELTA1\n lo to 2 times 2")}, "--family"),
    "lobes in brackets": (
        {"program": BIPOLAR.replace("p30:gp6*-1*diff", "(center (p30:gp6*-1*diff))")},
        "--family",
    ),
    "NUS": ({"parameters": {"FnTYPE": 2}}, "nuslist"),
    "by name": ({"parameters": {"PULPROG": "<stebpgp_dq>"}}, "--coherence-order"),
    "by comment": ({"program": BIPOLAR + ";double-quantum diffusion"}, "--coherence-order"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_known_is_refused_by_name(tmp_path, name):
    with pytest.raises(pc.InputError, match=REFUSED[name][1]):
        pc.read(bruker(tmp_path / "1", **REFUSED[name][0]))


def test_the_programs_delta_wins_over_d20(tmp_path):
    folder = bruker(tmp_path / "1", with_delay("  vd"), {"vdlist": "297.36m"})
    read = pc.read(folder)
    np.testing.assert_allclose(read["b"] / TRUE_B, 0.29922 / 0.09922, rtol=1e-3)
    assert "d20 is 100 ms" in flags_of(read)["files_disagree"]
    assert not flags_of(pc.read(folder, big_delta="300m"))


@pytest.mark.parametrize(("shape", "area"), [("SINE.100", 2 / np.pi), ("RECT.1", 1)])
def test_a_ramp_is_scaled_by_its_pulses_area(tmp_path, shape, area):
    folder = bruker(
        tmp_path / "1", files=RAMPED | {"difflist": None}, parameters={"GPNAM6": f"<{shape}>"}
    )
    np.testing.assert_allclose(pc.read(folder)["gradient"], RAMP * 0.535 * area, rtol=1e-4)


def test_the_coherence_order_multiplies_gamma(tmp_path):
    folder = bruker(tmp_path / "1", parameters={"PULPROG": "<stebpgp_dq>"})
    np.testing.assert_allclose(pc.read(folder, coherence_order=2)["b"], 4 * TRUE_B, rtol=1e-3)


def on_f2(program):
    return re.sub(r"(p\d ph\d)", r"(\1):f2", program)


BOTH = "(center (p2 ph1) (p4 ph1):f2)"
NUCLEI = {
    "f1 throughout": (BIPOLAR, "13C", False),
    "f2, and then a transfer": (on_f2(BIPOLAR).replace("  go=", " p1 ph1\n go="), "1H", False),
    "a transfer to f1": (
        changed("p1 ph1", "(p3 ph1):f2\n 3m\n (p1 ph1) (p0 ph1):f2"),
        "13C",
        False,
    ),
    "refocused on both": (on_f2(BIPOLAR).replace("(p2 ph1):f2", BOTH), "1H", False),
    "never excited": (changed("p1 ph1", "(p3 ph1):f2"), "13C", True),
}


@pytest.mark.parametrize("name", NUCLEI)
def test_the_encoded_nucleus_is_the_one_between_the_gradients(tmp_path, name):
    program, nucleus, doubtful = NUCLEI[name]
    read = pc.read(bruker(tmp_path / "1", program, parameters={"NUC1": "<13C>", "NUC2": "<1H>"}))
    np.testing.assert_allclose(read["b"] / TRUE_B, {"1H": 1, "13C": 0.25145**2}[nucleus], rtol=2e-3)
    assert ("--nucleus" in flags_of(read).get("assumed", "")) == doubtful


ORDINARY = "1 ze\n2 d1\n p1 ph1\n d0\n p16:gp1{}\n d16\n p1 ph1\n p16:gp1{}\n go=2\n 1m {}\nexit"


@pytest.mark.parametrize("leftover", [{}, {"difflist": None}], ids=["old difflist", "clean"])
@pytest.mark.parametrize(
    ("program", "mode"),
    [
        ("define list<gradient> EA3=<EA3>\n" + ORDINARY.format("*EA3", "", ""), 6),
        ("define list<gradient> R={1 0.5 0.2}\n" + ORDINARY.format("*R", "*R", "id0"), 1),
        ("define list<gradient> P={1 -0.5}\n" + ORDINARY.format("*P", "*P", ""), 1),
        (ORDINARY.format("", "", "ivd").replace("d0", "vd"), 1),
        (None, 5),
    ],
    ids=["HSQC", "COSY", "two steps", "relaxation", "no program"],
)
def test_an_ordinary_2d_is_skipped(tmp_path, palma, program, mode, leftover):
    folder = bruker(tmp_path / "1", program, leftover, {"PULPROG": "<mine>"})
    edit(folder / "acqu2s", "##END=", f"##$FnMODE= {mode}\n##END=")
    assert palma.json("run", folder)[0]["status"] == "skipped"


def test_a_stopped_run_needs_the_list_of_its_plan(tmp_path):
    folder = bruker(tmp_path / "1")
    edit(folder / "audita.txt", "finished successfully", "terminated by command 'stop'")
    np.savetxt(folder / "difflist", np.linspace(2, 45, 24))
    with pytest.raises(pc.InputError, match="difflist has 24 gradients"):
        pc.read(folder)


def test_max_gradient_acts_or_says_that_it_does_not(tmp_path):
    for number, files in enumerate([RAMPED, {"gradient_calib": CALIBRATION}]):
        read = pc.read(bruker(tmp_path / str(number), files=files), max_gradient=107)
        np.testing.assert_allclose(read["b"], 4 * TRUE_B, rtol=1e-3)
    read = pc.read(bruker(tmp_path / "alone"), max_gradient=107, b_unit="s/mm2")
    assert "b_unit, max_gradient had no effect" in flags_of(read)["unused_setting"]


@pytest.mark.parametrize(("tau", "words"), [(0.1, "does not fit"), (0.02, None)])
def test_a_tau_without_its_unit(tmp_path, tau, words):
    folder = bruker(tmp_path / "1")
    if words:
        with pytest.raises(pc.InputError, match=words):
            pc.read(folder, tau=tau)
    else:
        assert "write 0.02ms" in flags_of(pc.read(folder, tau=tau))["assumed"]


@pytest.mark.parametrize(
    "stored",
    [{}, {"GRPDLY": 0, "DSPFVS": 12, "DECIM": 16}, {"GRPDLY": -1, "DSPFVS": 12, "DECIM": 16}],
)
def test_the_filters_delay_is_removed(tmp_path, palma, stored):
    sample = [singlet(ppm, D) for ppm in (1, 2.3, 6.1, 8)]
    folder = write_sample(tmp_path / "1", sample, delay=71.625, phase=(0, 0), baseline=0)
    entries = "".join(f"##${name}= {value}\n" for name, value in stored.items())
    edit(folder / "acqus", "##END=", entries + "##END=")
    steps = palma.result("run", folder).attrs["preprocessing"]
    assert max(abs(steps["phase0"]), abs(steps["phase1"])) < 3


@pytest.mark.parametrize("inside", ["pdata", "pdata/1", "pdata/1/title", "pdata/2", "ser"])
def test_any_path_inside_a_run_means_the_run(tmp_path, palma, inside):
    folder = bruker(tmp_path / "1", files={"pdata/2/title": "Second"})
    record = palma.done("run", folder / inside, f"--region=a={PPM - 0.2}-{PPM + 0.2}")
    assert record["regions"][0]["D"] == pytest.approx(D, rel=0.01, abs=0)
    assert (record["description"]["title"] == "Second") == (inside == "pdata/2")


@pytest.fixture
def sequence(tmp_path):
    start = datetime(2024, 5, 6, 9, tzinfo=UTC)
    for n in range(1, 5):
        began = start + n * timedelta(hours=1)
        bruker(tmp_path / "runs" / str(n), parameters={"DATE": int(began.timestamp())}, start=began)
    return tmp_path / "runs"


def test_without_audit_trails_the_dates_come_from_acqus(sequence, palma):
    for trail in sequence.glob("*/audita.txt"):
        trail.unlink()
    assert pc.read(sequence / "1").attrs["started"] == "2024-05-06T10:00:00+00:00"
    record = palma.done("kinetics", sequence)
    np.testing.assert_allclose(np.diff(record["regions"][0]["time"]), 3600)
    assert codes(record) == {"assumed"}


@pytest.mark.parametrize("program", [True, False])
def test_an_extracted_row_does_not_sink_a_series(sequence, palma, program):
    row = shutil.copytree(sequence / "2", sequence / "999")
    (row / "ser").rename(row / "fid")
    edit(row / "acqus", "PARMODE= 1", "PARMODE= 0")
    if not program:
        (row / "pulseprogram").unlink()
        edit(row / "acqus", "my_diffusion", "ledbpgp2s")
    record = palma.done("kinetics", sequence)
    assert (len(record["regions"][0]["time"]), codes(record)) == (4, set())
