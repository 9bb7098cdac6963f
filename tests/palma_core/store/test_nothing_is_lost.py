"""Users' choices and results, through the ordinary events of a facility's year."""

import errno
import json
import multiprocessing
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
import zarr

import palma_core
from flows.orchestration.dispatch import Dispatcher
from flows.service.plan import jobs_at_rest, jobs_under
from palma_core.config import Config
from palma_core.pipeline.job import Job
from palma_core.simulation import scenarios
from palma_core.simulation.bruker import write_bruker
from palma_core.simulation.spectrometer import acquire
from palma_core.store import housekeeping
from palma_core.store.manifest import is_whole
from palma_core.store.results import reading_result
from palma_core.store.store import Store
from tests.helpers import codes, smaller

RELEASED = Path(__file__).with_name("format-1-with-users.zip")
SERIES_RULE = {"rules": [{"folder": "run", "series": True}], "regions": {"h": (3.4, 4.2)}}


def arrive(palma, folder, **config):
    """What the watcher does on seeing these files. Returns the records that it has touched."""
    store = Store(palma.store).create()
    jobs = jobs_at_rest(jobs_under(folder, Config(**config)), store, 0)
    return [Dispatcher(store)(job) for job in jobs]


def names(record):
    return [region["name"] for region in record["regions"]]


@pytest.fixture
def chosen(mixture, palma):
    arrive(palma, mixture)
    return palma.done("reprocess", mixture, "--region=mine=1:1.3", "--exclude-rows=2")


def test_choices_outlive_titles_configs_commands_and_pruning(mixture, palma, chosen, tmp_path):
    (mixture / "pdata/1/title").write_text("Another title")
    (titled,) = arrive(palma, mixture, regions={"theirs": (5, 6)})
    assert (titled.title, names(titled.public())) == ("Another title", ["mine"])
    (tmp_path / "c.toml").write_text("method = 'mono'\n[regions]\ntheirs = [5, 6]")
    made = palma.result("reprocess", "--all", "--config", tmp_path / "c.toml").attrs["settings"]
    assert (made["inversion"]["method"], made["preprocess"]["exclude_rows"]) == ("mono", [2])
    assert "until --reset: regions, exclude_rows" in palma("run", mixture).stdout
    palma("prune", "--grace", 0)
    assert [Path(chosen["result"]).stem] == [v["key"] for v in palma.done("list")["versions"]][:-1]
    record = palma.done("reprocess", "--all", "--reset", "--config", tmp_path / "c.toml")
    assert (names(record), record["choices"]) == (["theirs"], {})


def test_a_command_states_its_own_options_but_the_watcher_keeps_them(mixture, palma):
    palma.done("run", mixture, "--method=mono", "--region=a=1:1.3")
    (mixture / "pdata/1/title").write_text("Another title")
    assert names(arrive(palma, mixture)[0].public()) == ["a"]
    assert palma.done("run", mixture)["versions"][-1]["method"] == "auto"


def test_touched_files_keep_their_result_and_make_no_news(mixture, palma, chosen):
    for file in mixture.rglob("*"):
        file.chmod(0o755)
    (record,) = arrive(palma, mixture, analysis={"nu": 0.6})
    assert (record.result, record.news) == (chosen["result"], [])
    assert not arrive(palma, mixture)


def test_a_rename_after_an_upgrade_brings_the_choices_along(mixture, palma, chosen, monkeypatch):
    monkeypatch.setattr(palma_core, "__version__", "99")
    renamed = mixture.rename(mixture.with_name("renamed"))
    other = scenarios.write_scenario(mixture.with_name("other"), smaller(scenarios.mixture()), 1)
    assert len(arrive(palma, other)[0].versions) == 1
    arrive(palma, renamed)
    record = Store(palma.store).find(chosen["id"])
    assert (record.source, record.result) == (str(renamed), chosen["result"])


def test_a_users_version_of_a_growing_series_stays(tmp_path, palma, monkeypatch):
    monkeypatch.setattr(housekeeping, "_PROVISIONAL_GRACE", 0)
    scenario, run = smaller(scenarios.degradation(4), points=512), tmp_path / "run"
    fids = acquire(scenario.sample, scenario.acquisition)
    arrive(palma, write_bruker(run, fids[:70], scenario.acquisition, "running"))
    own = palma.done("reprocess", run, "--region=mine=3.4:4.2")
    for rows in (80, 90):
        (record,) = arrive(palma, write_bruker(run, fids[:rows], scenario.acquisition, "running"))
    assert names(record.public()) == ["mine"]
    assert [version.key for version in record.versions[:-1]] == [Path(own["result"]).stem]


def test_a_result_outlives_its_raw_data_and_can_be_redone(mixture, palma, tmp_path):
    options = "--region=a=1:1.3", "--region=b=5.1:5.9", "--method=palma"
    (tmp_path / "c.toml").write_text("[molar_mass]\nprefactor = 1.4e-8")
    options += "--config", tmp_path / "c.toml"
    whole = palma.done("run", mixture, *options, "--store", tmp_path / "other")
    (first,) = arrive(palma, mixture)
    (mixture / "ser").unlink()
    assert [(r.status, r.result, r.news) for r in arrive(palma, mixture)] == [
        ("done", first.result, [])
    ]
    assert palma("export", first.id, "--format=csv", "-o", tmp_path / "out").exit_code == 0
    shutil.rmtree(mixture)
    redone = palma.done("reprocess", first.id, *options)
    for stored, raw in zip(redone["regions"], whole["regions"], strict=True):
        assert [stored[key] for key in ("D", "Mn")] == pytest.approx(
            [raw[key] for key in ("D", "Mn")], rel=0.01, abs=0
        )


def test_a_series_outlives_its_members(tmp_path, palma):
    scenario = smaller(scenarios.degradation(11, rate=3e-5), points=512)
    run = scenarios.write_scenario(tmp_path / "run", scenario, layout="sequence")
    (run / "11").rename(tmp_path / "11")
    (first,) = arrive(palma, run, **SERIES_RULE)
    for number in range(1, 5):
        shutil.rmtree(run / str(number))
    assert arrive(palma, run, **SERIES_RULE)[0].result == first.result
    rate = palma.done("reprocess", first.id, "--joint")["regions"][0]["rates"]["log10_D"]
    assert rate["k"] == pytest.approx(first.regions[0].rates["log10_D"].k.value, rel=1e-3)

    (tmp_path / "11").rename(run / "11")
    assert "missing_experiment" in codes(arrive(palma, run, **SERIES_RULE)[0].public())
    assert not codes(palma.done("kinetics", run, "--reset")) & {"missing_experiment"}


def test_a_result_is_on_the_disk_before_its_record_names_it(mixture, palma, monkeypatch):
    synced, real = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append(os.fstat(fd).st_ino) or real(fd))
    record = palma.done("run", mixture)
    result, records = Path(record["result"]), palma.store / "records"
    before = synced[: synced.index((records / f"{record['id']}.json").stat().st_ino, 20)]
    needed = {path.stat().st_ino for path in (*result.rglob("*"), result, result.parent)}
    assert needed <= set(before)
    assert synced[-1] == records.stat().st_ino


def test_after_a_power_cut_the_result_is_redone_with_its_choices(mixture, palma, chosen):
    for file in [*Path(chosen["result"]).glob("*/0*"), *(palma.store / "records").iterdir()]:
        file.write_bytes(b"")
    assert "is damaged" in palma.json("list")[0]["error"]
    (record,) = arrive(palma, mixture)
    assert (record.result, names(record.public())) == (chosen["result"], ["mine"])
    assert palma("verify").exit_code == 0


def test_verify_finds_a_changed_byte_and_repairs_it(palma, chosen):
    chunk = Path(chosen["result"], "spectra/0.0")
    intact = chunk.read_bytes()
    chunk.write_bytes(intact[:-1] + bytes([intact[-1] ^ 1]))
    outcome = palma("verify", "--json")
    assert (outcome.exit_code, json.loads(outcome.stdout)["id"]) == (1, chosen["id"])
    assert "no fault" in palma("verify", "--repair").stdout
    assert chunk.read_bytes() == intact


def test_a_passing_read_error_marks_nothing(mixture, palma, monkeypatch):
    async def refuse(*_, **__):
        raise OSError(errno.EMFILE, "Too many open files")

    path = Path(palma.done("run", mixture)["result"])
    with pytest.raises(OSError, match="Too many"), reading_result(path) as result:
        monkeypatch.setattr(zarr.storage.LocalStore, "get", refuse)
        result["spectra"].load()
    assert is_whole(path)


def _lock_as_another_user(root):
    if os.geteuid() == 0:
        os.setuid(65534)
    with Store(root).lock("left"):
        pass


def test_a_lock_file_that_we_may_not_write_shuts_nobody_out():
    import filelock  # noqa: F401 - the other user may not be able to read it

    with tempfile.TemporaryDirectory() as folder:
        store = Store(Path(folder)).create()
        (store.root / "locks/left").touch(0o444)
        for path in (store.root, store.root / "locks"):
            path.chmod(0o777)
        child = multiprocessing.get_context("fork").Process(
            target=_lock_as_another_user, args=(store.root,)
        )
        child.start()
        child.join(30)
    assert child.exitcode == 0


@pytest.fixture
def released(palma, tmp_path):
    """Written by version 0.1: a run, a user's region on it, and the version that displaced that
    after the title was edited. Its raw data come with it, as if they had been renamed."""
    shutil.unpack_archive(RELEASED, tmp_path)
    return tmp_path / "sample"


def test_the_versions_of_the_first_release_count_as_their_users(palma, released):
    palma("prune", "--grace", 0)
    before = palma.done("list")
    assert (len(before["versions"]), palma("verify").exit_code) == (2, 0)
    (record,) = arrive(palma, released)
    assert (record.former_ids, len(palma.json("list"))) == ([before["id"]], 1)
    (config := released.with_name("c.toml")).write_text("[analysis]\nnu = 0.6")
    redone = palma.done("reprocess", record.id, "--config", config)
    assert (names(redone), redone["versions"][-1]["method"]) == (["mine"], "auto")
    assert "mine" not in names(palma.done("reprocess", record.id, "--reset"))


def test_a_result_of_the_first_release_is_redone_from_its_spectra(palma, released):
    store = Store(palma.store)
    (record,) = store.records()
    redone = Dispatcher(store)(Job.to_redo(store, record, {"inversion": {"method": "auto"}}, None))
    assert redone.regions[0].D.value == pytest.approx(1e-9, rel=0.02, abs=0)
    assert np.isfinite(redone.regions[0].components[0].D.value)
