"""The watcher under load: a small job beside a slow one, and a backlog on one core and on two."""

import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measure import extract, table
from benchmarks.service import SETTLE, seconds_until, watching
from palma_core.simulation import scenarios
from palma_core.store.record import record_id
from palma_core.store.store import Store

BACKLOG = 100


def _small(folder, seed):
    scenario = scenarios.mixture(16)
    scenario = replace(scenario, acquisition=replace(scenario.acquisition, points=4096))
    return scenarios.write_scenario(folder, scenario, seed)


def _delays(scratch, share, store, seeds):
    found = []
    for seed in seeds:
        target = _small(scratch / "made", seed).rename(share / str(seed))
        found.append(seconds_until(lambda path=target: store.get(record_id(path), True)) - SETTLE)
        time.sleep(1.5)
    return np.median(found)


def beside_a_slow_job(scratch):
    share, store, config = scratch / "share", Store(scratch / "store"), scratch / "c.toml"
    share.mkdir()
    config.write_text("[[rules]]\nfolder = 'slow'\nmethod = 'smooth'")
    made = extract(scratch / "slow", lines=600, points=65536)
    with watching(share, store, "--config", config):
        _delays(scratch, share, store, range(2))
        usual, slow = _delays(scratch, share, store, range(2, 7)), made.rename(share / "slow")
        time.sleep(15)
        beside = _delays(scratch, share, store, range(7, 12))
        assert not store.get(record_id(slow)), "the slow job was over too soon"
    return usual, beside


def backlog(scratch, cores):
    """From the first result to the last, which leaves out the start of the servers."""
    share, store = scratch / "backlog", Store(Path(tempfile.mkdtemp(dir=scratch)))
    for seed in range(BACKLOG * (not share.exists())):
        _small(share / str(seed), seed)
    with watching(share, store, cores=cores):
        seconds_until(store.stamps)
        return seconds_until(lambda: time.sleep(0.3) or len(store.stamps()) == BACKLOG)


def run(scratch):
    scratch, cores = scratch.resolve(), sorted(os.sched_getaffinity(0))
    usual, beside = beside_a_slow_job(scratch)
    turns = [[backlog(scratch, cores[:count]) for count in (2, 1)] for _ in range(2)]
    two, one = np.min(turns, axis=0)
    rows = [
        [
            "A small experiment: alone, and beside a slow `smooth` job",
            f"{usual:.1f} s, {beside:.1f} s",
            f"{beside / usual:.2f}",
        ],
        [
            f"A backlog of {BACKLOG}: on one core, and on two",
            f"{one:.0f} s, {two:.0f} s",
            f"{one / two:.2f}",
        ],
    ]
    table(["Measure", "Figures", "Ratio"], rows)
