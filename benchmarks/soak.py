"""Drops experiments, a tenth of them damaged, on a watcher that is killed again and again."""

import os
import random
import shutil
import subprocess
import threading
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measure import watch_command
from flows.service.servers import prefect_server
from palma_core.simulation import scenarios
from palma_core.store.results import open_result
from palma_core.store.store import Store

_DAMAGE = (
    lambda folder: (folder / "ser").write_bytes(b""),
    lambda folder: (folder / "acqus").write_bytes((folder / "acqus").read_bytes()[:200]),
    lambda folder: (folder / "difflist").write_text("1\n2\n3\n"),
    lambda folder: (folder / "difflist").write_text("2.0\nabc\n"),
)


@dataclass
class Outcome:
    problems: list[str] = field(default_factory=list)
    reads: int = 0
    memory: list[list[float]] = field(default_factory=list)  # MB: samples in each watcher's life


def soak(scratch: Path, experiments: int, kills: int, seed: int = 0, pause: float = 0.0) -> Outcome:
    share, store, outcome = scratch / "share", Store(scratch / "store").create(), Outcome()
    share.mkdir()
    (scratch / "config.toml").write_text("[service]\nsettle = 1\npatience = 4\n")
    chance, finished = random.Random(seed), threading.Event()
    damaged = set(chance.sample(range(experiments), experiments // 10))

    def settled() -> bool:
        statuses = {Path(record.source).name: record.status for record in store.records(brief=True)}
        return all(
            statuses.get(str(n)) == ("failed" if n in damaged else "done")
            for n in range(experiments)
        )

    with prefect_server(store) as server:
        command = watch_command(share, store, "--config", scratch / "config.toml")
        environment = {
            **os.environ,
            "PREFECT_API_URL": f"{server.wait().url}/api",
            "PALMA_LOG": "ERROR",
        }
        helpers = [
            threading.Thread(
                target=_drop, args=(scratch, experiments, damaged, pause), daemon=True
            ),
            threading.Thread(target=_read, args=(store, outcome, finished), daemon=True),
        ]
        for helper in helpers:
            helper.start()
        for life in range(kills + 1):
            before, deadline = (
                len(store.records(brief=True)),
                time.monotonic() + 60 + 5 * experiments,
            )
            watcher, samples = subprocess.Popen(command, env=environment), []
            try:
                # It is killed while at work: a random moment after its first new record.
                while not settled() and time.monotonic() < deadline and watcher.poll() is None:
                    samples.append(psutil.Process(watcher.pid).memory_info().rss / 2**20)
                    time.sleep(0.3)
                    if life < kills and len(store.records(brief=True)) > before:
                        time.sleep(chance.uniform(0, 3))
                        break
            finally:
                (watcher.kill if life < kills else watcher.terminate)()
                watcher.wait()
            outcome.memory.append(samples)
        finished.set()
        for helper in helpers:
            helper.join()

    records = store.records(skipped=True)
    checks = {
        "not every experiment reached its final status": settled(),
        "there are more or fewer records than experiments": len(records) == experiments,
        "a good experiment has not exactly one version": all(
            len(r.versions) == 1 for r in records if r.result
        ),
        "a failure has no reason": all(r.error for r in records if not r.result),
        "results were duplicated or lost": len(list((store.root / "results").iterdir()))
        == experiments - len(damaged),
        "half-written results are left": not list((store.root / "staging").iterdir()),
    }
    outcome.problems += [problem for problem, passed in checks.items() if not passed]
    return outcome


def _drop(scratch: Path, experiments: int, damaged: set[int], pause: float) -> None:
    scenario = scenarios.mixture(16)
    scenario = replace(scenario, acquisition=replace(scenario.acquisition, points=1024))
    for number in range(experiments):
        made = scenarios.write_scenario(scratch / "made" / str(number), scenario, seed=number)
        if number in damaged:
            _DAMAGE[number % len(_DAMAGE)](made)
        shutil.copytree(made, scratch / "share" / f"user{number % 7}" / str(number))
        time.sleep(pause)


def _read(store: Store, outcome: Outcome, finished: threading.Event) -> None:
    """Opens each result the moment that a record names it."""
    seen: set[str | None] = {None}
    while not finished.wait(0.05):
        for record in store.records(brief=True):
            if not record.source:
                outcome.problems.append(f"a reader saw a partial record: {record.id}")
            if record.result not in seen:
                seen.add(record.result)
                outcome.reads += 1
                try:
                    distribution = open_result(Path(record.result)).load()["distribution"]
                    assert np.isfinite(distribution).all()
                    assert distribution.any()
                except Exception as error:
                    outcome.problems.append(f"a reader saw a partial result: {error!r}")


def run(scratch: Path) -> None:
    outcome = soak(scratch, experiments=200, kills=20)
    assert not outcome.problems, outcome.problems
    last = outcome.memory[-1]
    quarters = " / ".join(
        f"{np.median(part):.0f}" for part in np.array_split(last[len(last) // 5 :], 4)
    )
    print(
        f"200 experiments, 20 of them damaged, and 20 kills: no problem, and {outcome.reads} "
        "results "
        f"read whole as they appeared. Memory of the last watcher, by quarter: {quarters} MB.\n"
    )
