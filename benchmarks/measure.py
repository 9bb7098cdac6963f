"""Timing and reporting."""

import contextlib
import io
import os
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np

from palma_core.simulation import scenarios
from palma_core.simulation.sample import Compound, Line, State


def best_of(repeats, work):
    """The machines are noisy, and noise only ever adds time."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def whole_process(*arguments):
    """Seconds and peak megabytes of one `palma` command."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "flows", *map(str, arguments)], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert status == 0, arguments
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def quietly(work):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return work()


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    print("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines), end="\n\n", flush=True)


def extract(folder, lines=60, points=16384, rows=50):
    """A crowded mixture in the manner of the PALMA paper's plant extract."""
    random = np.random.default_rng(0)
    sample = [
        Compound(
            str(n),
            (ppm - 0.1, ppm + 0.1),
            (Line(ppm, random.uniform(0.3, 1), 2.0),),
            State(random.choice([-9.8, -9.5, -9.3, -9.1])),
        )
        for n, ppm in enumerate(random.uniform(0.5, 9, lines))
    ]
    acquisition = replace(scenarios.mixture(rows).acquisition, points=points, noise=0.02)
    return scenarios.write_scenario(folder, scenarios.Scenario(tuple(sample), acquisition))
