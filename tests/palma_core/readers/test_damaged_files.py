"""Every file that is parsed, cut off or mutated, ends in the same rows or in our own error."""

import shutil
import time
import tracemalloc
from contextlib import suppress

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import palma_core as pc
from palma_core.config import load_config
from tests.helpers import REPOSITORY
from tests.palma_core.readers.test_saved_files import CLEAN, ROWS
from tests.palma_core.readers.test_vendors import SPINSOLVE, copy

REAL = {
    "bruker/xste_synuclein": [
        "acqus",
        "acqu2s",
        "acqu2",
        "ser",
        "difflist",
        "pulseprogram",
        "audita.txt",
        "pdata/1/procs",
    ],
    "bruker/xste_synuclein --processed": ["pdata/1/2rr", "pdata/1/procs", "pdata/1/proc2s"],
    "bruker/diffste_peg600_13c": ["diff.xml"],
    "varian/sodium_dste.fid": ["procpar", "fid", "log"],
    SPINSOLVE: ["acqu.par", "gradients.par", "data.2d"],
}
JUNK = st.sampled_from(
    [b"", b"-", b"0", b"9" * 12, b"1e999", b"nan", b"\n", b"\0", b'"', b"\xff\xff\xff\x7f"]
) | st.binary(max_size=4)


def survives_damage(file, read, rows=None):
    original = file.read_bytes()
    place = st.integers(0, min(len(original), 64)) | st.integers(0, len(original))

    @settings(max_examples=30)
    @given(place, st.none() | st.integers(0, 6), JUNK)
    def attempt(at, removed, junk):
        file.write_bytes(
            original[:at] + (b"" if removed is None else junk + original[at + removed :])
        )
        tracemalloc.start()
        began = time.process_time()
        try:
            with suppress(pc.InputError):
                outcome = read()
                assert rows is None or outcome.sizes["row"] == rows or outcome.attrs["flags"]
            assert tracemalloc.get_traced_memory()[1] < 200e6
            assert time.process_time() - began < 20  # a guard against hangs, not a speed target
        finally:
            tracemalloc.stop()

    attempt()


@pytest.mark.parametrize(
    ("name", "file"), [(name, file) for name, files in REAL.items() for file in files]
)
def test_vendor_files(data, tmp_path, name, file):
    folder, options = (
        copy(data / name.removesuffix(" --processed"), tmp_path),
        {"processed": "--processed" in name},
    )
    if (folder / "log").exists():  # 16,000 lines, which tracemalloc makes slow
        lines = (folder / "log").read_text().splitlines(keepends=True)
        (folder / "log").write_text(
            "".join(line for line in lines if "BS" not in line or "BS 1 " in line)
        )
    survives_damage(
        folder / file, lambda: pc.read(folder, **options), pc.read(folder, **options).sizes["row"]
    )


def test_a_ramp_and_its_calibration(mixture):
    values = (mixture / "difflist").read_text().split()
    (mixture / "difflist").unlink()
    (mixture / "Difframp").write_text(
        "##XYDATA= (X++(Y..Y))\n" + "".join(f"{float(g) / 53.5}\n" for g in values) + "##END=\n"
    )
    (mixture / "gradient_calib").write_text("5.35\n")
    for name in ("gradient_calib", "Difframp"):
        intact = (mixture / name).read_bytes()
        survives_damage(mixture / name, lambda: pc.read(mixture), 32)
        (mixture / name).write_bytes(intact)


def test_a_zip(mixture, tmp_path):
    shutil.make_archive(tmp_path / "packed", "zip", mixture)
    survives_damage(tmp_path / "packed.zip", lambda: pc.read(tmp_path / "packed.zip"), 32)


def test_tables(tmp_path):
    book = openpyxl.Workbook()
    for row in (["b (s/m2)", 1.25, 7.5], *ROWS):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    survives_damage(tmp_path / "t.xlsx", lambda: pc.read(tmp_path / "t.xlsx"), len(ROWS))
    # Text that is cut at a line's end is simply a shorter table, so its rows are not counted.
    (tmp_path / "t.csv").write_text(CLEAN)
    survives_damage(tmp_path / "t.csv", lambda: pc.read(tmp_path / "t.csv"))


def test_the_config(tmp_path):
    file = shutil.copyfile(REPOSITORY / "deployments/facility.toml", tmp_path / "c.toml")
    survives_damage(file, lambda: load_config(file))
