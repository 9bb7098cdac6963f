"""The watcher, end to end through a real Prefect server. It is stepped here, not left running."""

import os
import random
import shutil
import time
from concurrent.futures import Future
from pathlib import Path

import pytest

from flows.orchestration.dispatch import Dispatcher
from flows.service.watcher import Watcher
from palma_core.config import Config
from palma_core.pipeline import frame_maps
from palma_core.simulation.bruker import write_bruker
from palma_core.simulation.scenarios import degradation, mixture, write_scenario
from palma_core.simulation.spectrometer import acquire
from palma_core.store.store import Store
from tests.helpers import codes, edit, eventually, palma_process, record_of, runs_of, smaller

pytestmark = pytest.mark.xdist_group("prefect")
SMALL = smaller(mixture(), points=1024)


class Facility:
    def __init__(self, tmp_path, api_url, **config):
        self.share, self.store, self.jobs = (
            tmp_path / "share",
            Store(tmp_path / "store").create(),
            [],
        )
        self.share.mkdir(exist_ok=True)
        self.dispatch = Dispatcher(self.store, api_url)
        self.watcher = Watcher(
            self.share, self.store, Config(**{"service": {"settle": 0.3}, **config}), self.submit
        )

    def submit(self, job, urgency):
        self.jobs.append(job)
        outcome = Future()
        try:
            outcome.set_result(self.dispatch(job))
        except OSError as error:
            outcome.set_exception(error)
        return outcome

    def until(self, source, status="done", condition=bool):
        def reached():
            self.watcher.step()
            record = record_of(self.store.root, source, status)
            return record if record and condition(record) else None

        return eventually(reached)

    def idle(self, seconds=0.8):
        deadline = time.monotonic() + seconds
        eventually(lambda: self.watcher.step() or time.monotonic() > deadline)


@pytest.fixture
def facility(tmp_path, api_url):
    return Facility(tmp_path, api_url)


@pytest.mark.parametrize("seed", range(2))
def test_slow_copying_in_any_order(facility, tmp_path, seed):
    made, target = (
        write_scenario(tmp_path / "made", SMALL),
        facility.share / "Zoë Müller" / "échantillon 1" / "12",
    )
    files = [
        file
        for file in sorted(made.rglob("*"))
        if file.name in ("acqus", "acqu2s", "ser", "difflist")
    ]
    random.Random(seed).shuffle(files)
    target.mkdir(parents=True)
    for file in files:
        for content in (file.read_bytes()[: file.stat().st_size // 2], file.read_bytes()):
            assert not any(record.versions for record in facility.store.records())
            (target / file.name).write_bytes(content)
            facility.idle(0.5)
    assert len(facility.until(target).versions) == 1
    assert {path.name for path in target.iterdir()} == {file.name for file in files}


def test_a_running_experiment_waits_and_a_stopped_one_is_flagged(facility):
    fids, target = acquire(SMALL.sample, SMALL.acquisition), facility.share / "1"
    write_bruker(target, fids, SMALL.acquisition, "running")  # as full as a finished one
    assert "still being acquired" in facility.until(target, "waiting").error
    write_bruker(target, fids[:20], SMALL.acquisition, "stopped")
    assert "20 of 32" in facility.until(target).flags[0].message


def test_a_rename_and_then_a_new_acquisition_in_the_same_folder(facility):
    first = facility.until(write_scenario(facility.share / "sample" / "1", SMALL))
    target = (facility.share / "sample").rename(facility.share / "renamed") / "1"
    assert facility.until(target).result == first.result
    assert len(facility.store.records()) == 1
    write_scenario(target, SMALL, seed=5)
    assert (
        len(facility.until(target, condition=lambda record: record.result != first.result).versions)
        == 2
    )


def test_link_loops_and_ordinary_spectra_cost_nothing(facility, client):
    target = write_scenario(facility.share / "a" / "1", SMALL)
    (facility.share / "a" / "loop").symlink_to(facility.share)
    (facility.share / "self").symlink_to(facility.share / "self")
    (facility.share / "twice").symlink_to(target)
    edit(shutil.copytree(target, facility.share / "a" / "2") / "acqus", "PARMODE= 1", "PARMODE= 0")
    done, skipped = facility.until(target), facility.until(facility.share / "a" / "2", "skipped")
    facility.idle()
    assert len(facility.jobs) == 2
    assert (len(runs_of(client, done.id)), len(runs_of(client, skipped.id))) == (1, 0)


def test_an_unreadable_folder_has_its_reason_until_it_is_opened(facility, monkeypatch):
    locked = facility.share / "private"
    target = write_scenario(locked / "1", SMALL)
    locked.chmod(0)
    for name in (
        ("scandir", "listdir") if os.access(locked, os.R_OK) else ()
    ):  # root may read anything
        allowed = getattr(os, name)

        def as_another_user(path=".", real=allowed):
            if str(path) == str(locked) and not locked.stat().st_mode & 0o400:
                raise PermissionError(13, "Permission denied", str(path))
            return real(path)

        monkeypatch.setattr(os, name, as_another_user)
    assert "read permission" in facility.until(locked, "failed").error
    locked.chmod(0o755)
    facility.until(target)
    assert [record.source for record in facility.store.records()] == [str(target)]


def test_bad_data_is_recorded_once_also_across_a_restart(facility, tmp_path, api_url):
    target = write_scenario(facility.share / "1", SMALL)
    intact = (target / "difflist").read_text()
    (target / "difflist").write_text("1\n2\n3\n")
    facility.until(target, "failed")
    restarted = Facility(tmp_path, api_url)
    restarted.idle()
    assert (len(facility.jobs), restarted.jobs) == (1, [])
    target = target.rename(target.with_name("2"))
    (target / "difflist").write_text(intact)
    assert [restarted.until(target)] == restarted.store.records()


def test_passing_faults_are_retried(facility, tmp_path, api_url):
    facility.dispatch = Dispatcher(
        facility.store, "http://127.0.0.1:9/api"
    )  # nothing listens there
    target = write_scenario(facility.share / "1", SMALL)
    eventually(lambda: facility.watcher.step() or facility.jobs)
    facility.share.rename(tmp_path / "unmounted")
    facility.idle()
    assert not facility.store.records()
    (tmp_path / "unmounted").rename(facility.share)
    facility.dispatch = Dispatcher(facility.store, api_url)
    facility.until(target)


def test_a_growing_run_has_only_its_new_frames_inverted(tmp_path, api_url, monkeypatch):
    facility, scenario = (
        Facility(tmp_path, api_url, regions={"h": (3.4, 4.2)}),
        smaller(degradation(8), points=512),
    )
    fids, target, inverted = (
        acquire(scenario.sample, scenario.acquisition),
        facility.share / "1",
        [],
    )
    real = frame_maps.frame_decays
    monkeypatch.setattr(
        frame_maps,
        "frame_decays",
        lambda decay, frames: inverted.append(len(frames)) or real(decay, frames),
    )
    write_bruker(target, fids[:20], scenario.acquisition, "running")
    facility.until(target, "waiting")
    for rows in (140, 143):
        write_bruker(target, fids[:rows], scenario.acquisition, "running")
        record = facility.until(
            target, condition=lambda record, rows=rows: len(record.regions[0].time) == rows - 63
        )
    assert inverted == [77, 3]
    assert "live" in codes(record.public())
    write_bruker(target, fids, scenario.acquisition)
    assert (
        len(facility.until(target, condition=lambda record: not record.flags).regions[0].time)
        == 193
    )


def test_a_rule_joins_arriving_experiments_into_a_series(tmp_path, api_url):
    facility = Facility(tmp_path, api_url, rules=[{"folder": "kinetics/*", "series": True}])
    made, parent = (
        write_scenario(tmp_path / "made", smaller(degradation(3), points=512), layout="sequence"),
        facility.share / "kinetics" / "run",
    )
    for number in (1, 2, 3):
        shutil.copytree(made / str(number), parent / str(number))
        facility.until(
            parent, condition=lambda record, number=number: len(record.regions[0].time) == number
        )
    (record,) = facility.store.records()
    assert [version.provisional for version in record.versions] == [True, True, False]


def test_two_watchers_and_a_webhook(tmp_path, api_url, hook):
    posted = hook.posted
    (tmp_path / "c.toml").write_text(f"[service]\nsettle = 0.5\nwebhook = '{hook.url}'")
    for number in range(4):
        write_scenario(tmp_path / "share" / str(number), SMALL, seed=number)
    (tmp_path / "share/3/difflist").write_text("1\n2\n")
    arguments = (
        "watch",
        tmp_path / "share",
        "--store",
        tmp_path / "store",
        "--config",
        tmp_path / "c.toml",
    )
    with (
        palma_process(*arguments, env={"PREFECT_API_URL": api_url}),
        palma_process(*arguments, env={"PREFECT_API_URL": api_url}),
    ):
        eventually(lambda: len({record["id"] for record in posted}) == 4)
    assert sorted((Path(record["source"]).name, record["status"]) for record in posted) == [
        ("0", "done"),
        ("1", "done"),
        ("2", "done"),
        ("3", "failed"),
    ]
    assert [
        len(record.versions) for record in Store(tmp_path / "store").records() if record.result
    ] == [1, 1, 1]
