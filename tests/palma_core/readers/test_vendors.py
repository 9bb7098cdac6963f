import shutil
import struct
import warnings
import zipfile

import nmrglue
import numpy as np
import pytest

import palma_core as pc
from palma_core.readers.bruker.gradients import read_schedule
from palma_core.readers.bruker.parameters import Parameters
from palma_core.readers.bruker.sequence import Sequence
from palma_core.settings import ReadSettings
from tests.helpers import codes, edit

SPINSOLVE = "spinsolve/240314-172103 PGSTE (lyogel_test)"


def copy(source, tmp_path):
    target = shutil.copytree(source, tmp_path / "copy", copy_function=shutil.copyfile)
    for folder in (target, *filter(lambda path: path.is_dir(), target.rglob("*"))):
        folder.chmod(0o755)
    return target


def test_bruker_and_varian_rows_are_nmrglues(data):
    with warnings.catch_warnings(action="ignore"):
        _, bruker = nmrglue.bruker.read(str(data / "bruker/led_mixture"))
        _, varian = nmrglue.varian.read(str(data / "varian/sodium_dste.fid"), as_2d=True)
    ours = pc.read(data / "bruker/led_mixture")["fid"].values
    np.testing.assert_allclose(ours / np.abs(ours).max(), bruker / np.abs(bruker).max())
    np.testing.assert_allclose(
        pc.read(data / "varian/sodium_dste.fid")["fid"], varian[:, 1:].conj()
    )


@pytest.mark.parametrize(("dtype", "kind", "order"), [(">i4", 0, 1), ("<f8", 2, 0), (">f8", 2, 1)])
def test_any_number_format_and_padded_rows(mixture, dtype, kind, order):
    expected = pc.read(mixture)["fid"].values[:, :2000]
    values = np.ascontiguousarray(expected).view(float).astype(dtype)
    (mixture / "ser").write_bytes(
        b"".join(row.tobytes().ljust(-(-row.nbytes // 1024) * 1024, b"\0") for row in values)
    )
    for old, new in (
        ("TD= 4096", "TD= 4000"),
        ("DTYPA= 0", f"DTYPA= {kind}"),
        ("BYTORDA= 0", f"BYTORDA= {order}"),
    ):
        edit(mixture / "acqus", old, new)
    np.testing.assert_array_equal(pc.read(mixture)["fid"], expected)


def test_a_renamed_sequence_is_known_by_its_stored_program(data, tmp_path):
    folder = copy(data / "bruker/led_mixture", tmp_path)
    for name in ("acqus", "pulseprogram"):
        edit(folder / name, "ledbpgp2s", "jd_test7")
    assert float(pc.read(folder)["b"].max()) == pytest.approx(5.94342e9, rel=1e-3)


def test_the_operators_processing_agrees_with_ours(data, palma):
    arguments = "run", data / "bruker/xste_synuclein", "--region", "nh=7.7383:8.5396"
    for flag in ("--processed", "--operator-phase"):
        result = palma.result(*arguments, flag)
        assert float(result["D"][0]) == pytest.approx(4.651e-11, rel=0.03, abs=0)
        assert not result["negative"]
        assert float(result["spectra"][0].idxmax("ppm")) == pytest.approx(8.18, abs=0.05)


def test_varian_timing_without_the_stored_constant(data, tmp_path):
    folder = copy(data / "varian/sodium_dste.fid", tmp_path)
    edit(folder / "procpar", "2.666667e-08", "0")
    assert float(pc.read(folder)["b"].max()) == pytest.approx(1.1624e10, rel=3e-3)


def test_varian_row_times_and_an_aborted_run(data, tmp_path, palma):
    folder = copy(data / "varian/sodium_dste.fid", tmp_path)
    np.testing.assert_allclose(np.diff(pc.read(folder)["time"]), 2382 / 16, rtol=0.03)
    stride = struct.unpack(">i", (folder / "fid").read_bytes()[20:24])[0]
    (folder / "fid").write_bytes((folder / "fid").read_bytes()[: 32 + 12 * stride])
    assert palma.json("run", folder)[0]["status"] == "failed"
    edit(folder / "log", "Acquisition complete", "Acquisition aborted")
    assert "stopped" in codes(palma.done("run", folder))


@pytest.mark.parametrize(
    "name", ["bruker/oneshot_water", "varian/sodium_dste.fid", SPINSOLVE, "tables/qgc_mixture.csv"]
)
def test_a_zip_reads_as_its_content(data, tmp_path, name):
    source = data / name
    packed = shutil.make_archive(tmp_path / "packed", "zip", source.parent, source.name)
    assert pc.read(packed).equals(pc.read(source))


def test_a_zip_of_several_gives_each_its_record(mixture, tmp_path, palma):
    for number in (2, 10):
        shutil.copytree(mixture, tmp_path / "sample" / str(number))
    packed = shutil.make_archive(tmp_path / "sample", "zip", tmp_path, "sample")
    assert [(r["source"], r["status"]) for r in palma.json("run", packed)] == [
        (f"{packed}/sample/{n}", "done") for n in (2, 10)
    ]


@pytest.mark.parametrize("name", ["../outside/acqus", "..\\outside\\acqus", "{}/outside/acqus"])
def test_a_zip_cannot_write_outside_its_folder(tmp_path, name):
    with zipfile.ZipFile(tmp_path / "odd.zip", "w") as archive:
        archive.writestr(name.format(tmp_path), "text")
    with pytest.raises(pc.InputError, match="outside the zip"):
        pc.read(tmp_path / "odd.zip")
    assert not (tmp_path / "outside").exists()


def test_limits_are_checked_before_memory_is_taken(mixture, tmp_path, monkeypatch):
    packed = shutil.make_archive(tmp_path / "large", "zip", mixture)
    monkeypatch.setattr("palma_core.readers.archive.MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(pc.InputError, match="would unpack to"):
        pc.read(packed)
    edit(mixture / "acqus", "TD= 4096", "TD= 4000000000")
    with pytest.raises(pc.InputError, match="the limits are"):
        pc.read(mixture)


def test_xml_entities_are_refused(mixture):
    edit(mixture / "acqus", "ledbpgp2s", "diffSte")
    (mixture / "diff.xml").write_text(
        '<!DOCTYPE d [<!ENTITY a "1">]><d><XValues><X B="&a;"/></XValues></d>'
    )
    with pytest.raises(pc.InputError, match="entities"):
        pc.read(mixture)


def test_jeol_is_told_how_to_come_in(tmp_path):
    (tmp_path / "dosy.jdf").write_bytes(b"JEOL.NMR")
    with pytest.raises(pc.InputError, match=r"JEOL.*as a table"):
        pc.read(tmp_path / "dosy.jdf")


def test_a_run_that_is_closed_by_a_later_audit_entry(mixture):
    edit(mixture / "audita.txt", "finished successfully", "acquisition in progress")
    with pytest.raises(pc.InputError, match="still being acquired"):
        pc.read(mixture)
    closing = "(   2,<2024-05-06 10:04:00.000 +0000>,<nmr>,\n<finished successfully>)\n##END="
    edit(mixture / "audita.txt", "##END=", closing)
    np.testing.assert_allclose(np.diff(pc.read(mixture)["time"]), 120)


def test_a_real_double_echo_program_adds_up_to_the_published_formula(data):
    folder = data / "parameters_only/dste_permuted"
    acqus = Parameters(folder / "acqus")
    schedule = read_schedule(Sequence.of(folder), ReadSettings(), None)
    delta, gap = 2e-6 * acqus.number("P", 30), acqus.number("D", 16) + 1e-6 * acqus.number("P", 1)
    effective = acqus.number("D", 20) - (3 + 0.301) * delta / 2 - 3 * gap
    assert schedule.derivation["Timing from"] == "the stored pulse program"
    np.testing.assert_allclose(
        schedule.b, (2.6752219e8 * schedule.gradient * delta) ** 2 * effective, rtol=3e-3
    )
