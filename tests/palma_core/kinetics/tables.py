"""Series written as tables from closed forms, which is quicker than spectra."""

import numpy as np

from benchmarks.reactions import examined
from palma_core.pipeline.runner import DirectRunner
from palma_core.pipeline.series_result import trace_regions


def schedule(rounds=20, gradients=16, b_max=1e10, seconds=14400.0):
    random, ramp = np.random.default_rng(1), b_max * np.linspace(0.03, 1, gradients) ** 2
    b = np.concatenate([random.permutation(ramp) for _ in range(rounds)])
    return seconds * (np.arange(len(b)) + 0.5) / len(b), b


def noisy(signal, level=1e-3, seed=0):
    return signal + level * np.random.default_rng(seed).standard_normal(len(signal))


def write_table(folder, time, b, columns):
    heads = ",".join(["Time (s)", "b (s/m2)", *columns])
    table = np.column_stack([time, b, *columns.values()])
    np.savetxt(folder / "series.csv", table, delimiter=",", header=heads, comments="")
    return folder / "series.csv"


def traced_table(folder, time, b, columns, layer):
    data = examined(write_table(folder, time, b, columns), layer)
    return trace_regions(data, DirectRunner()).findings
