"""`invert` against the PALMA authors' code, and the speed of the other methods."""

import time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import numpy as np

import palma_core as pc
from benchmarks.measure import best_of, quietly, table
from benchmarks.signals import GRID, PAPER_B, noisy, paper_signal, peak
from palma_core.fitting.projection import Projection
from palma_core.inversion.methods import METHODS

COLUMNS, ROWS, PEER_SAMPLE = 1400, 50, 14
B = PAPER_B[-1] * np.linspace(0.02, 1, ROWS) ** 2 / 4


def columns(count):
    """One or two peaks each, sharp to broad, at a signal-to-noise ratio of 30 to 3,000."""
    random = np.random.default_rng(0)
    levels = 10 ** random.uniform(-3.5, -1.5, count)
    truths = [
        sum(
            random.uniform(0.2, 1)
            * peak(10 ** random.uniform(-10.5, -9.4), random.uniform(0.03, 0.5))
            for _ in range(random.integers(1, 3))
        )
        for _ in range(count)
    ]
    decays = [
        noisy(B, truth / truth.sum(), level, 1, seed=n)
        for n, (truth, level) in enumerate(zip(truths, levels, strict=True))
    ]
    return np.hstack(decays), levels


def peer_seconds(decays, levels):
    ppxa = quietly(lambda: import_module("spike.plugins.NMR.PALMA")).PPXAplus
    kernel = np.exp(-np.outer(B, GRID))
    inverse = np.linalg.inv(np.eye(len(GRID)) + kernel.T @ kernel)
    began = time.perf_counter()
    for decay, level in zip(decays.T, levels, strict=True):
        ppxa(
            kernel,
            inverse,
            decay[:, None] / decay[0],
            level * np.sqrt(ROWS) / decay[0],
            nbiter=20000,
            lamda=0.05,
            prec=1e-8,
        )
    return (time.perf_counter() - began) / len(levels)


def product_operations(decays):
    """Floating-point operations in the matrix products of one call, counted as they happen."""
    count, originals = (
        [0],
        {name: getattr(Projection, name) for name in ("forward", "adjoint", "gram")},
    )

    def counting(name):
        def method(self, argument):
            rank, size = self.matrix.shape
            count[0] += (
                2 * len(argument) * size * (rank * (rank + 1) // 2 if name == "gram" else rank)
            )
            return originals[name](self, argument)

        return method

    for name in originals:
        setattr(Projection, name, counting(name))
    pc.invert(B, decays, diffusion=GRID)
    for name, original in originals.items():
        setattr(Projection, name, original)
    return count[0]


def run(_):
    decays, levels = columns(COLUMNS)
    ours = best_of(5, lambda: pc.invert(B, decays, diffusion=GRID))
    peer = peer_seconds(decays[:, :PEER_SAMPLE], levels[:PEER_SAMPLE])
    ours = min(ours, best_of(5, lambda: pc.invert(B, decays, diffusion=GRID)))
    chunks = np.array_split(np.tile(decays, 16), 8, axis=1)

    def threaded(threads):
        with ThreadPoolExecutor(threads) as pool:
            return best_of(
                4, lambda: list(pool.map(lambda chunk: pc.invert(B, chunk, diffusion=GRID), chunks))
            )

    square = np.ones((1500, 1500))
    limit, achieved = (
        2 * 1500**3 / best_of(3, lambda: square @ square),
        product_operations(decays) / ours,
    )
    many = np.tile(decays, 10)
    table(
        ["Measure", "Figure"],
        [
            ["`invert`, each column", f"{ours / COLUMNS * 1e6:.0f} µs"],
            ["`PPXAplus`, each column", f"{peer:.2f} s"],
            ["Ratio", f"{peer / ours * COLUMNS:,.0f}"],
            ["Two threads over one", f"{threaded(1) / threaded(2):.2f}"],
            [
                "Ten times the columns",
                f"{best_of(2, lambda: pc.invert(B, many, diffusion=GRID)) / ours:.1f} times the "
                "time",
            ],
            ["Arithmetic rate", f"{achieved / 1e9:.1f} of the core's {limit / 1e9:.0f} GFLOP/s"],
        ],
    )

    broad, wide = (
        noisy(PAPER_B, paper_signal("B"), 1e-3, 1)[:, 0],
        noisy(PAPER_B[::2], paper_signal("B"), 1e-2, 32768),
    )

    def milliseconds(b, y, method):
        return 1e3 * best_of(3, lambda: pc.invert(b, y, method, GRID))

    rows = [
        [
            f"`{name}`",
            f"{milliseconds(B, decays[:, :256], name) / 256:.2f}",
            f"{milliseconds(PAPER_B, broad, name):.0f}",
        ]
        for name in METHODS
    ]
    table(["Method", "ms for each of 256 decays", "ms for one alone"], rows)
    print(
        "`bayes` on 32 × 32,768 points: "
        f"{best_of(3, lambda: pc.invert(PAPER_B[::2], wide, 'bayes')):.2f} s\n"
    )
