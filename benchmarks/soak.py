"""Drops experiments, a tenth of them damaged, on a watcher that is killed again and again, while
users edit titles, save regions and archive sources, a share comes and goes, and the power fails."""

import os
import random
import shutil
import subprocess
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import psutil

from benchmarks.faulty_share import Faults
from benchmarks.measure import watch_command
from flows.orchestration.dispatch import Dispatcher
from flows.service.plan import needs_repair
from flows.service.servers import prefect_server
from palma_core.pipeline.job import Job
from palma_core.simulation import scenarios
from palma_core.store.record import record_id
from palma_core.store.results import open_result
from palma_core.store.store import Store
from palma_core.store.verification import find_damage

_DAMAGE = (
    lambda folder: (folder / "ser").write_bytes(b""),
    lambda folder: (folder / "acqus").write_bytes((folder / "acqus").read_bytes()[:200]),
    lambda folder: (folder / "difflist").write_text("1\n2\n3\n"),
    lambda folder: (folder / "difflist").write_text("2.0\nabc\n"),
)
_CONFIG = "[service]\nsettle = 0.5\npatience = 2\nshare_timeout = 2\n"
_FAULTS = None, "stale", None, "hang"  # of the second share, from life to life


@dataclass
class Outcome:
    problems: list[str] = field(default_factory=list)
    reads: int = 0
    events: Counter = field(default_factory=Counter)
    memory: list[float] = field(default_factory=list)  # MB: the largest process of the last life


class _Facility:
    """What happens to the data, and what the store should then hold."""

    def __init__(self, scratch, experiments, seed):
        self.scratch, self.chance, self.outcome = scratch, random.Random(seed), Outcome()
        self.store, self.shares = Store(scratch / "store").create(), [scratch / "a", scratch / "b"]
        self.paths = [self.shares[n % 2] / f"user{n % 7}" / str(n) for n in range(experiments)]
        self.damaged = set(self.chance.sample(self.paths, experiments // 10))
        self.versions = dict.fromkeys(set(self.paths) - self.damaged, 1)
        self.titles, self.saved, self.archived, self.cut = {}, set(), set(), set()
        self.dropped = 0
        for share in self.shares:
            share.mkdir()

    def drop(self, until):
        scenario = scenarios.mixture(16)
        scenario = replace(scenario, acquisition=replace(scenario.acquisition, points=1024))
        for number in range(self.dropped, until):
            made = scenarios.write_scenario(self.scratch / "made" / str(number), scenario, number)
            if self.paths[number] in self.damaged:
                _DAMAGE[number % len(_DAMAGE)](made)
            shutil.copytree(made, self.paths[number])
        self.dropped = max(self.dropped, until)

    def is_settled(self, path):
        record = self.store.get(record_id(path), brief=True)
        if record is None or record.status != ("failed" if path in self.damaged else "done"):
            return False
        return self.titles.get(path, record.title) == record.title and not needs_repair(record)

    def at_rest(self):
        live = (
            p for p in self.paths[: self.dropped] if p in self.versions and p not in self.archived
        )
        return [path for path in live if self.is_settled(path)]

    def happen(self, event):
        if paths := self.at_rest():
            self.outcome.events[event] += getattr(self, event)(self.chance.choice(paths))

    def edit_title(self, path):
        self.titles[path] = f"edit {self.outcome.events['edit_title']}"
        (path / "pdata/1/title").write_text(self.titles[path])
        self.versions[path] += 1
        return True

    def save_region(self, path):
        if path in self.saved:
            return False
        record = self.store.find(record_id(path))
        job = Job.to_redo(self.store, record, {"regions": {"mine": (1.0, 1.3)}}, None)
        assert Dispatcher(self.store)(job).status == "done"
        self.saved.add(path)
        self.versions[path] += 1
        return True

    def archive(self, path):
        self.archived.add(path)
        shutil.rmtree(path) if len(self.archived) % 2 else (path / "ser").unlink()
        return True

    def cut_power(self, _):
        """Empties a third of the files of the newest result whose source exists."""
        records = (self.store.get(record_id(path), brief=True) for path in self.at_rest())
        result = Path(max(records, key=lambda record: record.versions[-1].created).result)
        self.cut.add(str(result))
        files = sorted(file for file in result.rglob("*") if file.is_file())
        for file in self.chance.sample(files, len(files) // 3):
            file.write_bytes(b"")
        return True

    def audit(self):
        records = {Path(record.source): record for record in self.store.records(skipped=True)}
        keys = {version.key for record in records.values() for version in record.versions}
        checks = {
            "not every experiment reached its final status": all(map(self.is_settled, self.paths)),
            "there are more or fewer records than experiments": set(records) == set(self.paths),
            "a version was lost or doubled": self.versions
            == {path: len(record.versions) for path, record in records.items() if record.result},
            "a saved region is gone": self.saved
            == {path for path, r in records.items() if [x.name for x in r.regions] == ["mine"]},
            "a failure has no reason": all(r.error for r in records.values() if not r.result),
            "results were duplicated or lost": keys
            == {path.stem for path in (self.store.root / "results").iterdir()},
            "a result is damaged": not find_damage(self.store)[1],
            "half-written results are left": not list((self.store.root / "staging").iterdir()),
        }
        self.outcome.problems += [problem for problem, passed in checks.items() if not passed]


def soak(scratch, experiments, kills, seed=0, api_url=None):
    if api_url is None:
        with prefect_server(Store(scratch / "server")) as server:
            return soak(scratch, experiments, kills, seed, f"{server.wait().url}/api")
    facility, faults = _Facility(scratch.resolve(), experiments, seed), Faults(scratch)
    (scratch / "config.toml").write_text(_CONFIG)
    first, second = facility.shares
    command = watch_command(first, facility.store, second, "--config", scratch / "config.toml")
    environment = (
        os.environ | faults.environment | {"PREFECT_API_URL": api_url, "PALMA_LOG": "ERROR"}
    )
    finished = threading.Event()
    reader = threading.Thread(target=_read, args=(facility, finished), daemon=True)
    reader.start()
    for life in range(kills + 1):
        # The last life is a long one, to show the memory.
        facility.drop(round(experiments * 0.8 * min((life + 1) / kills, 1)))
        with subprocess.Popen(command, env=environment) as watcher:
            try:
                if life < kills:
                    _live_briefly(facility, faults, life)
                else:
                    faults.set(second, None)
                    facility.drop(experiments)
                    _live_to_the_end(facility, watcher)
            finally:
                _kill(watcher, with_workers=life % 2) if life < kills else watcher.terminate()
        if life < kills and life % 4 == 1:
            facility.happen("cut_power")
    finished.set()
    reader.join()
    facility.audit()
    return facility.outcome


def _live_briefly(facility, faults, life):
    """Until a random moment after it has begun to write a result."""
    staging, began = facility.store.root / "staging", time.time()
    faults.set(facility.shares[1], None)
    for event in ("edit_title", "save_region", "archive")[: 1 + life % 3 + (life == 1)]:
        facility.happen(event)
    faults.set(facility.shares[1], _FAULTS[life % 4])
    facility.outcome.events[_FAULTS[life % 4]] += 1
    while time.time() < began + 25 and staging.stat().st_mtime < began + 2:
        time.sleep(0.02)
    while life == 0 and time.time() < began + 120 and len(facility.at_rest()) < 3:
        time.sleep(0.1)  # users need results to act on
    time.sleep(facility.chance.uniform(0, 1.5))


def _live_to_the_end(facility, watcher):
    deadline, process = time.monotonic() + 60 + 5 * len(facility.paths), psutil.Process(watcher.pid)
    while not all(map(facility.is_settled, facility.paths)) and time.monotonic() < deadline:
        with suppress(psutil.Error, ValueError):
            sizes = [child.memory_info().rss for child in process.children(recursive=True)]
            facility.outcome.memory.append(max(sizes) / 2**20)
        time.sleep(0.5)


def _kill(watcher, with_workers):
    family = psutil.Process(watcher.pid).children(recursive=True)
    for process in [watcher, *family * with_workers]:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def _read(facility, finished):
    """Opens each result the moment that a record names it."""
    seen, outcome, stamps = {None}, facility.outcome, {}
    while not finished.wait(0.05):
        before, stamps = stamps, facility.store.stamps()
        for name in (name for name, stamp in stamps.items() if before.get(name) != stamp):
            record = facility.store.get(name, brief=True)
            if record and not record.source:
                outcome.problems.append(f"a reader saw a partial record: {record.id}")
            if record and record.result not in seen:
                seen.add(record.result)
                outcome.reads += 1
                try:
                    distribution = open_result(Path(record.result)).load()["distribution"]
                    assert np.isfinite(distribution).all()
                    assert distribution.any()
                except Exception as error:
                    if record.result not in facility.cut:
                        outcome.problems.append(f"a reader saw a partial result: {error!r}")


def run(scratch):
    outcome = soak(scratch, experiments=500, kills=200)
    assert not outcome.problems, outcome.problems
    quarters = np.array_split(outcome.memory[len(outcome.memory) // 5 :], 4)
    print(
        f"500 experiments, 50 of them damaged, 200 kills and {dict(outcome.events)}: no problem, "
        f"and {outcome.reads} results read whole as they appeared. Memory of the last life's "
        f"largest worker, by quarter: {[round(np.median(part)) for part in quarters]} MB.\n"
    )
