"""The watcher's delays and its cost when idle."""

import os
import shutil
import subprocess
import threading
import time
from collections import deque
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import psutil

from benchmarks.measure import table, watch_command
from benchmarks.signals import SHARED
from palma_core.simulation import scenarios
from palma_core.simulation.bruker import write_bruker
from palma_core.simulation.spectrometer import acquire
from palma_core.store.record import record_id
from palma_core.store.store import Store

SETTLE = 2.0
FOLDERS = 20_000


@contextmanager
def watching(share, store, *options, cores=None):
    """On `cores` alone, if they are given, and so is its Prefect server."""
    command = watch_command(share, store, "--settle", SETTLE, *options)
    confine = cores and partial(os.sched_setaffinity, 0, cores)
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=confine
    ) as watcher:
        try:
            next(line for line in watcher.stderr if "Watching" in line)
            threading.Thread(target=deque, args=(watcher.stderr, 0), daemon=True).start()
            yield psutil.Process(watcher.pid)
        finally:
            watcher.terminate()
            watcher.wait()


def seconds_until(condition):
    began = time.perf_counter()
    while not condition():
        assert time.perf_counter() - began < 600
        time.sleep(0.03)
    return time.perf_counter() - began


def run(scratch):
    share, store, rows = scratch.resolve() / "share", Store(scratch / "store"), []
    share.mkdir()
    with watching(share, store):
        delays = []
        for number in range(4 if SHARED.is_dir() else 0):
            made = shutil.copytree(
                SHARED / "bruker/led_mixture", scratch / "copy", copy_function=shutil.copyfile
            )
            made.chmod(0o755)
            (made / "pdata/1").mkdir(parents=True)
            (made / "pdata/1/title").write_text(str(number))  # so that it is new data
            target = made.rename(share / str(number))
            delays.append(
                seconds_until(lambda target=target: store.get(record_id(target))) - SETTLE
            )
            time.sleep(4)
        rows += (
            [
                [
                    "`led_mixture`, from the end of the settle time to its result",
                    f"{np.median(delays):.1f} s",
                ]
            ]
            if delays
            else []
        )

        scenario, delays = scenarios.degradation(), []
        acquisition = replace(scenario.acquisition, points=8192)
        fids = acquire(scenario.sample, acquisition)
        for count in range(700, 705):
            write_bruker(share / "live", fids[:count], acquisition, "running")

            def shows(frames=count - 63):
                record = store.get(record_id(share / "live"))
                return record and record.regions and len(record.regions[0].time) == frames

            delays.append(seconds_until(shows))
            time.sleep(2)
        rows.append(["A new row of a live series of 700 × 8,192", f"{np.median(delays[1:]):.1f} s"])

    for number in range(FOLDERS):
        folder = share / f"user{number // 500}" / f"sample{number // 10}" / str(number % 10)
        (folder / "pdata/1").mkdir(parents=True)
        (folder / "acqus").write_text("##$PARMODE= 0\n##END=\n")
        for name in ("fid", "acqu", "audita.txt", "pulseprogram", "pdata/1/title"):
            (folder / name).touch()
    with watching(share, store) as watcher:
        took = seconds_until(
            lambda: time.sleep(2) or len(list((store.root / "skipped").iterdir())) >= FOLDERS
        )
        time.sleep(5)
        rows.append([f"The first look at {FOLDERS:,} ordinary spectra", f"{took:.0f} s"])
        rows.append(["Idle over them", f"{watcher.cpu_percent(30):.1f} % of a core"])
        target = scenarios.write_scenario(share / "user3" / "new" / "1", scenarios.mixture())
        rows.append(
            [
                "A new experiment among them, after the settle time",
                f"{seconds_until(lambda: store.get(record_id(target))) - SETTLE:.1f} s",
            ]
        )
    table(["Measure", "Figure"], rows)
