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
    """One to three peaks each, half of them sharp, at a signal-to-noise ratio of 20 to 10,000."""
    random = np.random.default_rng(0)
    levels = 1 / np.exp(random.uniform(np.log(20), np.log(10_000), count))
    truths = [
        sum(
            random.uniform(0.2, 1)
            * peak(
                10 ** random.uniform(-10.5, -9.4), random.choice([0.015, random.uniform(0.1, 0.5)])
            )
            for _ in range(random.integers(1, 4))
        )
        for _ in range(count)
    ]
    decays = [
        noisy(B, truth / truth.sum(), level, 1, seed=n)
        for n, (truth, level) in enumerate(zip(truths, levels, strict=True))
    ]
    return np.hstack(decays), levels


def peer_seconds(decays, levels, lam):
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
            lamda=lam,
            prec=1e-8,
        )
    return (time.perf_counter() - began) / len(levels)


def product_operations(decays):
    """Floating-point operations in the matrix products of one call, counted as they happen."""
    count, originals = (
        [0],
        {name: getattr(Projection, name) for name in ("forward", "adjoint", "packed_gram")},
    )

    def counting(name):
        def method(self, argument):
            rank, size = self.matrix.shape
            count[0] += (
                2 * len(argument) * size * (rank * (rank + 1) // 2 if "gram" in name else rank)
            )
            return originals[name](self, argument)

        return method

    for name in originals:
        setattr(Projection, name, counting(name))
    pc.invert(B, decays, diffusion=GRID)
    for name, original in originals.items():
        setattr(Projection, name, original)
    return count[0]


def against_peer(decays, levels, lam):
    """Seconds for each column. Ours is timed on either side of the peer's long turn."""

    def ours():
        return best_of(7, lambda: pc.invert(B, decays, diffusion=GRID, lam=lam)) / COLUMNS

    before, peer = ours(), peer_seconds(decays[:, :PEER_SAMPLE], levels[:PEER_SAMPLE], lam)
    return min(before, ours()), peer


def run(_):
    decays, levels = columns(COLUMNS)
    times = {lam: against_peer(decays, levels, lam) for lam in (0.01, 0.05)}
    table(
        ["λ", "`invert`, each column", "`PPXAplus`, each column", "Ratio"],
        [
            [lam, f"{own * 1e6:.0f} µs", f"{peer:.2f} s", f"{peer / own:,.0f}"]
            for lam, (own, peer) in times.items()
        ],
    )
    ours = times[0.05][0] * COLUMNS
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
