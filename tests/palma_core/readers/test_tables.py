"""Tables as spectroscopists keep them."""

import re
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

import palma_core as pc
from tests.helpers import codes
from tests.palma_core.readers.writers import PROTON, bruker, flags_of

G = np.linspace(3, 48, 10)  # G/cm
B = (PROTON * G * 0.01 * 2e-3) ** 2 * (0.1 - 2e-3 / 3)
WOBBLE = 1 + 1e-3 * np.random.default_rng(0).standard_normal((2, 10))
SLOW, FAST = np.exp(-np.outer([2e-10, 6e-10], B)) * WOBBLE
COUNT = np.arange(1, 11)
TIMINGS = "δ = 2 ms\nΔ = 100 ms\nfamily: monopolar\nnucleus: 1H\n"


def lines(*columns, joint=","):
    def spelled(cell):
        return f"{cell:.7g}" if isinstance(cell, float) else str(cell)

    return "".join(joint.join(map(spelled, row)) + "\n" for row in zip(*columns, strict=True))


def read(tmp_path, text, **options):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    return pc.read(tmp_path / "t.csv", **options)


def assert_slow_decay(found, flags=()):
    np.testing.assert_allclose(found["b"], B, rtol=1e-5)
    assert found["spectra"].shape == (10, 1)
    np.testing.assert_allclose(
        found["spectra"][:, 0] / found["spectra"][0, 0], SLOW / SLOW[0], 1e-5
    )
    assert list(flags_of(found)) == list(flags)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("b (1000 s/mm2)", 1e9), ("b (10⁹ s m⁻²)", 1e9), ("b [x10^3 s/mm²]", 1e9),
        ("b / 10^5 s cm-2", 1e9), ("b (1e-3 s/mm2)", 1e3), ("b (100 s/cm2)", 1e6),
        ("b-value (sec/mm^2)", 1e6), ("b in ms/μm2", 1e9), ("γ²G²δ²(Δ-δ/3) (s/m2)", 1),
    ],
)  # fmt: skip
def test_units_of_b(tmp_path, heading, unit):
    assert_slow_decay(read(tmp_path, f"{heading},I\n" + lines(B / unit, SLOW)))


@pytest.mark.parametrize("unit", ["10e9 s/m2", "2 s/mm2", "s/mm", "s/mm2 x 1000", "a.u."])
def test_a_unit_that_is_not_understood_is_refused(tmp_path, unit):
    with pytest.raises(pc.InputError, match="--b-unit"):
        read(tmp_path, f"b ({unit}),I\n" + lines(B, SLOW))


FIT = np.exp(-B * 2e-10)
EXTRAS = {
    "error": ("b (s/m2),I,I_err,± SD", B, SLOW, 0.01 * SLOW, 0.01 + 0 * B),
    "error in per cent": ("b (s/m2),7.26,7.26 error (%)", B, SLOW, 2 + SLOW),
    "fit": ("b (s/m2),Expt,Calc,Difference", B, SLOW, FIT, SLOW - FIT),
    "index": ("Point,expno,b (s/m2),I", COUNT, 10 * COUNT, B, SLOW),
    "nameless index": ("k,b (s/m2),I", COUNT + 4, B, SLOW),
    "remarks": ("b (s/m2),I,seen by", B, SLOW, ["me", "", "", "3 times"] + ["you"] * 6),
    "other axes": ("G (G/cm),G2,q,b (s/mm2),b (s/m2),I", G, G**2, 3 * G, B / 1e6, B, SLOW),
    "copies": (
        "b (s/m2),I,I/I0,ln(I/I0),log I",
        B,
        7 * SLOW,
        SLOW / SLOW[0],
        np.log(SLOW),
        np.log10(SLOW),
    ),
    "ln": ("b (s/m2),ln(I)", B, np.log(SLOW) + 11),
    "minus ln": ("b (s/m2),-ln(I/I0)", B, -np.log(SLOW)),
    "ln upside down": ("b (s/m2),ln(I0/I)", B, -np.log(SLOW)),
    "log10": ("b (s/m2),log10 I,fit", B, np.log10(SLOW), np.log10(FIT)),
    "parameters": (
        "b (s/m2),T (K),Δ (ms),NS,conc,I",
        B,
        *np.outer([298, 100, 16, 0.5], B > 0),
        SLOW,
    ),
}


@pytest.mark.parametrize("name", EXTRAS)
def test_only_the_signal_is_a_decay(tmp_path, name):
    headings, *columns = EXTRAS[name]
    assert_slow_decay(read(tmp_path, headings + "\n" + lines(*columns)))


@pytest.mark.parametrize("heading", ["b*1e-9 (s/m2)", "b/1000 (s/mm2)", "10^-9 b (s/m2)"])
def test_a_factor_outside_the_unit_is_refused(tmp_path, heading):
    with pytest.raises(pc.InputError, match="--b-unit"):
        read(tmp_path, f"{heading},I\n" + lines(B / 1e9, SLOW))


def test_a_column_of_numbers_with_words_is_not_dropped_in_silence(tmp_path):
    text = "b (s/m2),I,J\n" + lines(B, SLOW, [f"{y:.3f} a.u." for y in FAST])
    assert_slow_decay(read(tmp_path, text), ["not_read"])


def test_peaks_may_have_such_names(tmp_path):
    names = ["residual water", "delta", "T", "N", "b", "g", "std", "model"]
    decays = np.exp(-np.outer(np.geomspace(1e-10, 3e-9, 8), B))
    decays[-1] = np.exp(-B * 1e-11)
    found = read(tmp_path, ",".join(["b (s/m2)", *names]) + "\n" + lines(B, *decays))
    assert found["name"].values.tolist()[:7] == names[:7]


@pytest.mark.parametrize("heading", ["log(I)", "y"])
def test_a_doubtful_logarithm_is_refused(tmp_path, heading):
    with pytest.raises(pc.InputError, match="logarithm"):
        read(tmp_path, f"b (s/m2),{heading}\n" + lines(B, np.log(SLOW)))


PLAIN = "G (G/cm),I\n" + lines(G, SLOW)
GRADIENTS = {
    "labels": TIMINGS + PLAIN,
    "msec": TIMINGS.replace("2 ms", "2000 usec").replace("100 ms", "100 msec") + PLAIN,
    "Bruker's units": TIMINGS.replace("2 ms", "2000u").replace("100 ms", "100m") + PLAIN,
    "cells": "delta (ms),2\nDelta (ms),100\nSequence,stegp1s\nNucleus,H-1\n" + PLAIN,
    "units in cells": "little delta,2,ms,big delta,0.1,s\nfamily,monopolar\nnucleus,proton\n"
    + PLAIN,
    "one line": "# δ=2ms, Δ=0,1 s, family=monopolar, gamma = 4257.7 Hz/G\n" + PLAIN,
    "below": PLAIN + "\n" + TIMINGS,
    "margin": "G (G/cm),I,,δ (ms),2\n"
    + lines(
        G,
        SLOW,
        [""] * 10,
        ["Δ (ms)", "family", "nucleus"] + [""] * 7,
        [100, "monopolar", "1H"] + [""] * 7,
    ),
    "columns": "family: monopolar\nnucleus: 1H\nδ (ms),Δ (s),G (T m-1),I\n"
    + lines([2] * 10, [0.1] * 10, G / 100, SLOW),
    "squared": TIMINGS + "G² (G²/cm²),I\n" + lines(G**2, SLOW),
    "per cent": TIMINGS + "Gmax = 0.6 T/m\nshape: SMSQ10.100\nGPZ6 (%),I\n" + lines(G / 0.54, SLOW),
    "per cent cells": TIMINGS
    + "max gradient (G/cm),60\nshape factor,1\nG,I\n"
    + lines([f"{g / 0.6:.6f}%" for g in G], SLOW),
}


@pytest.mark.parametrize("name", GRADIENTS)
def test_gradients_and_their_timings(tmp_path, name):
    assert_slow_decay(read(tmp_path, GRADIENTS[name]))


@pytest.mark.parametrize(("heading", "unit"), [("G (%)", 0.6), ("G (fraction)", 60), ("G", 60)])
def test_relative_gradients_need_their_scale(tmp_path, heading, unit):
    text = TIMINGS + f"{heading},I\n" + lines(G / unit, SLOW)
    with pytest.raises(pc.InputError, match=r"--max-gradient|--gradient-unit"):
        read(tmp_path, text)
    assert_slow_decay(read(tmp_path, text, max_gradient=60), ["assumed"])
    assert_slow_decay(read(tmp_path, text, max_gradient=60, shape_factor=1))


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        (("nucleus: 1H", ""), "assumed", "--nucleus"),
        (("nucleus: 1H", "nucleus: 1H\np30 = 1000"), "not_read", "p30 = 1000"),
        (("nucleus: 1H", "nucleus: 1H\nKern: 7Li"), "not_read", "Kern"),
    ],
)
def test_no_fallback_and_no_unknown_line_is_silent(tmp_path, change, code, words):
    found = read(tmp_path, "Sample 3: PEG\n" + TIMINGS.replace(*change) + PLAIN)
    assert_slow_decay(found, [code])
    assert words in flags_of(found)[code]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("100 ms", "100 jiffies"), "jiffies"),
        (("100 ms", "100"), "milliseconds"),
        (("100 ms", "100 ms\nbig delta = 50 ms"), "two ways"),
        (("1H", "Li"), "'Li' is unknown"),
        (("1H", "1H\ngamma = 1.0398e8"), "two ways"),
    ],
)
def test_a_line_that_is_not_understood_is_refused(tmp_path, change, words):
    with pytest.raises(pc.InputError, match=words):
        read(tmp_path, TIMINGS.replace(*change) + PLAIN)


@pytest.mark.parametrize("names", [(7.26, 1.2), ("CH", "CH3"), ("B", "G")])
@pytest.mark.parametrize("joint", [",", "\t", "  "])
def test_a_transposed_table(tmp_path, names, joint):
    rows = ["b (s/mm2)", *(B / 1e6)], [names[0], *SLOW], [names[1], *FAST]
    found = read(tmp_path, "Title\n" + lines(*zip(*rows, strict=True), joint=joint))
    assert_slow_decay(found.isel(ppm=[int(names[0] == 7.26)]))


@pytest.mark.parametrize(
    "headings",
    [
        '"Integral(7.30,7.20)","Integral(3.45,3.35)"', "Integral(7.30,7.20),Integral(3.45,3.35)",
        "7.30-7.20,3.45 .. 3.35 ppm", "ArH (7.25 ppm),OCH3 (3.4 ppm)", "I_7.25,Peak 2 (3.40)",
    ],
)  # fmt: skip
def test_headings_that_hold_a_shift(tmp_path, palma, headings):
    found = read(tmp_path, f"b (s/m2),{headings}\n" + lines(B, SLOW, FAST))
    np.testing.assert_allclose(found["ppm"], [3.4, 7.25])
    (region,) = palma.done("run", tmp_path / "t.csv", "--region", "a=1:4")["regions"]
    assert region["D"] == pytest.approx(6e-10, rel=0.01, abs=0)


def test_a_range_over_columns_without_shifts_is_flagged(tmp_path, palma):
    read(tmp_path, "b (s/m2),Peak 1,Peak 2\n" + lines(B, SLOW, FAST))
    assert "assumed" not in codes(palma.done("run", tmp_path / "t.csv"))
    assert "assumed" in codes(palma.done("run", tmp_path / "t.csv", "--region", "a=1:4"))


def test_an_index_ahead_of_a_table_without_headings(tmp_path):
    assert_slow_decay(read(tmp_path, lines(COUNT, B / 1e6, SLOW), b_unit="s/mm2"))


@pytest.mark.parametrize("joint", [",", " "])
@pytest.mark.parametrize("cell", ["#N/A", "#REF!", "#DIV/0!", "NaN", "n/a"])
@pytest.mark.parametrize("row", [4, 9])
def test_an_error_in_the_first_column_is_no_comment(tmp_path, cell, row, joint):
    first = [cell if n == row else b for n, b in enumerate(B)]
    with pytest.raises(pc.InputError, match=re.escape(f"line {row + 2}, column 1 holds '{cell}'")):
        read(tmp_path, f"b (s/m2){joint}I\n" + lines(first, SLOW, joint=joint))


@pytest.mark.parametrize("joint", [",", " "])
def test_comments_blank_lines_and_page_breaks_do_not_part_a_table(tmp_path, joint):
    header, rows = f"b (s/m2){joint}I\n", lines(B, SLOW, joint=joint).splitlines(keepends=True)
    text = header + "".join(rows[:3]) + "\n" + "".join(rows[3:6]) + f"# 5e9{joint}0.1\n" + header
    assert_slow_decay(read(tmp_path, text + "".join(rows[6:]) + "End of data\n"))


HEADER = "b (s/m2),I\n"
SAMPLES = {
    "side by side": "b (s/m2),PEG,,b (s/mm2),water\n"
    + lines(B, SLOW, [""] * 10, [*B[:8] / 1e6, "", ""], [*FAST[:8], "", ""]),
    "signal first": "PEG,b (s/m2),water,b (s/m2).1\n" + lines(SLOW, B, FAST, B),
    "stacked": "PEG\n" + HEADER + lines(B, SLOW) + "\nwater\n" + HEADER + lines(B, FAST),
    "no gap": HEADER + lines(B, SLOW) + HEADER + lines(B, FAST),
    "titles only": HEADER + "PEG\n" + lines(B, SLOW) + "water\n" + lines(B, FAST),
    "a blank line": HEADER + lines(B, SLOW) + "\n" + lines(B, FAST),
    "labelled rows": "which,b (s/m2),I\n" + lines(["A"] * 10, B, SLOW) + lines(["B"] * 10, B, FAST),
    "long form": "ppm,b (s/m2),I\n" + lines([7.26] * 10, B, SLOW) + lines([1.2] * 10, B, FAST),
    "temperatures": "T (K),b (s/m2),I\n" + lines([298] * 10, B, SLOW) + lines([328] * 10, B, FAST),
    "own timings": TIMINGS + PLAIN + "Δ = 400 ms\nG (G/cm),I\n" + lines(G / 2, FAST),
    "a column of Δ": TIMINGS
    + "Δ (ms),G (G/cm),I\n"
    + lines([100] * 10, G, SLOW)
    + lines([400] * 10, G / 2, FAST / 3),
}


def assert_two_samples(palma, file):
    records = palma.json("run", file)
    assert [record["source"] for record in records] == [f"{file}/1", f"{file}/2"]
    found = [region["D"] for record in records for region in record["regions"]]
    np.testing.assert_allclose(found, [2e-10, 6e-10], rtol=0.015)
    assert "several tables" in flags_of(pc.read(file))["not_read"]
    return records


@pytest.mark.parametrize("name", SAMPLES)
def test_each_of_several_samples_gets_its_record(tmp_path, palma, name):
    read(tmp_path, SAMPLES[name])
    assert_two_samples(palma, tmp_path / "t.csv")


def workbook(file, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(file)
    return file


def test_samples_on_sheets_share_a_sheet_of_parameters(tmp_path, palma):
    parameters = [("T (K)", 298), ("delta (ms)", 2), ("Delta (ms)", 100), ("family", "monopolar")]
    sheets = {
        name: [("G (G/cm)", "I"), *zip(G, y, strict=True)]
        for name, y in (("PEG", SLOW), ("HDO", FAST))
    }
    records = assert_two_samples(palma, workbook(tmp_path / "t.xlsx", setup=parameters, **sheets))
    assert [record["description"]["title"] for record in records] == ["PEG", "HDO"]
    assert palma.done("reprocess", records[1]["id"], "--method", "mono")["regions"][0]["D"] > 5e-10


START = datetime(2024, 5, 1, 23, 15)
MOMENTS = [START + n * timedelta(minutes=10) for n in range(10)]


@pytest.mark.parametrize("joint", [",", ";", "\t"])
@pytest.mark.parametrize(
    ("heading", "spelling"),
    [
        ("time", "%H:%M:%S"),
        ("time (hh:mm)", "%H:%M"),
        ("started", "%I:%M:%S %p"),
        ("timestamp", "%Y-%m-%dT%H:%M:%S+02:00"),
        ("date", "%d.%m.%Y %H:%M"),
        ("time", "%d/%m/%Y %H:%M"),
        ("time", "%m/%d/%y %H:%M:%S.0"),
        ("date{0}time", "%Y-%m-%d{0}%H:%M"),
    ],
)
def test_clock_times(tmp_path, heading, spelling, joint):
    stamps = [moment.strftime(spelling.format(joint)) for moment in MOMENTS]
    text = joint.join([heading.format(joint), "b (s/m2)", "I\n"]) + lines(
        stamps, B, SLOW, joint=joint
    )
    found = read(tmp_path, text)
    assert_slow_decay(found)
    np.testing.assert_allclose(found["time"], 600 * np.arange(10))


@pytest.mark.parametrize(
    "cell", [lambda m: m, datetime.time, lambda m: m - START + timedelta(hours=23)]
)
def test_clock_times_in_a_workbook(tmp_path, cell):
    rows = [("time", "b (s/m2)", "I"), *zip(map(cell, MOMENTS), B, SLOW, strict=True)]
    found = pc.read(workbook(tmp_path / "t.xlsx", decays=rows))
    np.testing.assert_allclose(found["time"], 600 * np.arange(10), atol=0.01)


@pytest.mark.parametrize(
    ("heading", "values"),
    [("date", 45413.96875 + np.arange(10) / 144), ("Temps (min)", 10 * np.arange(10))],
)
def test_other_columns_of_time(tmp_path, heading, values):
    found = read(tmp_path, f"{heading},b (s/m2),I\n" + lines(map(repr, values.tolist()), B, SLOW))
    np.testing.assert_allclose(found["time"], 600 * np.arange(10), atol=0.01)


def fit_report(law="Diffusion : Variable Gradient", delta="2.000m"):
    fits = "".join(
        f"10 points for Integral {n},  Integral Region from {high} to {low} ppm\n\n"
        f"Gamma = 4.258e+03 Hz/G\nLittle Delta = {delta}\nBig Delta = 100.000m\n\n"
        "Point Gradient Expt Calc Difference\n\n" + lines(COUNT, G, y, y, 0 * y, joint="   ")
        for n, (high, low, y) in enumerate([(7.3, 7.2, SLOW), (1.3, 1.1, FAST)], 1)
    )
    formula = "I=I[0]*exp(-D*SQR(2*PI*gamma*Gi*LD)*(BD-LD/3)*1e4)"
    return f"SIMFIT RESULTS\n=====\n\nAREA fit : {law} :\n\n{formula}\n\n{fits}"


def test_topspins_fit_report(tmp_path, palma):
    assert_slow_decay(read(tmp_path, fit_report()).sel(ppm=[7.25]))
    (tmp_path / "t1.txt").write_text(fit_report("Relaxation"))
    assert palma.json("run", tmp_path / "t1.txt")[0]["status"] == "skipped"


def test_a_fit_report_is_checked_against_its_run(tmp_path):
    report = bruker(tmp_path / "1") / "pdata/1/ct1t2.txt"
    for delta, flags in (("2.000m", []), ("1.000m", ["files_disagree"])):
        report.write_text(fit_report(delta=delta))
        assert list(flags_of(pc.read(report))) == flags


def test_the_real_fit_report_gives_topspins_values(data, palma):
    record = palma.done("run", data / "bruker/diffste_peg600_13c/pdata/1/ct1t2.txt")
    found = {region["name"]: region["D"] for region in record["regions"]}
    assert found["Integral(70.730,70.333)"] == pytest.approx(7.445e-12, rel=0.01, abs=0)


def test_foreign_files_in_a_tree_are_skipped(tmp_path, palma):
    (tree := tmp_path / "tree").mkdir()
    (tree / "good.csv").write_text(HEADER + lines(B, SLOW))
    (tree / "image.dat").write_bytes(np.random.default_rng(0).bytes(100_000))
    (tree / "zeros.dat").write_bytes(bytes(4096))
    (tree / "log.txt").write_text("nothing to report\n" * 300_000)
    jeol = b"JEOL.NMR\x01\x01\x00\x02\x02" + bytes(1400)
    (tree / "cosy.jdf").write_bytes(jeol + b"cosy.jxp")
    outcome = palma("run", tree)
    assert outcome.exit_code == 0
    assert sorted(r["status"] for r in palma.json("run", tree)) == ["done"] + ["skipped"] * 4
    (tree / "dosy.jdf").write_bytes(jeol + b"diffusion_time")
    assert "as a table" in palma.json("run", tree / "dosy.jdf")[0]["error"]
    assert palma("run", tree).exit_code == 1
