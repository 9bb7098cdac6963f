"""The command as a whole process, and how its time grows with the size of the work."""

import compileall
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.measure import extract, python_process, table, whole_process
from benchmarks.probes import write_integrals
from benchmarks.signals import SHARED
from palma_core.simulation import scenarios
from palma_core.simulation.bruker import write_bruker
from palma_core.simulation.spectrometer import acquire
from palma_core.store.store import Store


def fresh(scratch, *arguments, repeats=3):
    """The best of several runs, each into an empty store."""
    found = []
    for _ in range(repeats):
        shutil.rmtree(scratch / "store", ignore_errors=True)
        found.append(whole_process(*arguments, "--store", scratch / "store"))
    return min(found)


def columns_inverted(scratch):
    return int(
        xr.open_zarr(Store(scratch / "store").records()[0].result, chunks=None)["inverted"].sum()
    )


def long_series(folder, rows, points):
    """Written piece by piece: it need not fit in memory."""
    scenario = scenarios.degradation(-(-rows // 32))
    whole = replace(
        scenario.acquisition,
        gradients=scenario.acquisition.gradients[:rows],
        points=points,
        row_time=212_400 / rows,
    )
    write_bruker(folder, np.zeros((rows, 1), complex), whole)
    with (folder / "ser").open("wb") as stream:
        for first in range(0, rows, 50):
            part = replace(whole, gradients=whole.gradients[first : first + 50])
            acquire(scenario.sample, part, first, first * whole.row_time).view(
                float
            ).round().astype("<i4").tofile(stream)
    return folder


def tall_table(file, changing, rows=100_000):
    random, time = np.random.default_rng(0), np.arange(rows)
    b = (
        random.choice(np.linspace(1e7, 1e10, 32), rows)
        if changing
        else np.linspace(1e7, 1e10, rows)
    )
    faster = 1 - 0.3 * changing * np.expm1(-3 * time / rows)
    decays = {f"{n}.5": np.exp(-b * faster * n * 1e-10) for n in range(2, 11 - changing)}
    return write_integrals(
        file, b, decays | ({"time (s)": time + 1} if changing else {}), 1e-3, random
    )


def fill(store, count):
    """As many records, all pointing at the store's one result."""
    first = store.records()[-1]
    for number in range(count - 1):
        store.save(first.but(id=f"copy-{number}", source=f"{first.source}-{number}"))


def against_imports(scratch, sets=13):
    """Copies of a real set, each changed by one count so that no result is shared."""
    source = SHARED / "bruker/led_mixture"
    for number in range(sets):
        ser = (
            shutil.copytree(source, scratch / "tree" / str(number), copy_function=shutil.copyfile)
            / "ser"
        )
        samples = np.fromfile(ser, "<i4")
        samples[2000 + number] ^= 1
        samples.tofile(ser)
    imports, one, tree = np.min(
        [
            [
                python_process("-c", "import numpy, xarray, zarr, pydantic")[0],
                fresh(scratch, "run", source, repeats=1)[0],
                fresh(scratch, "run", scratch / "tree", repeats=1)[0],
            ]
            for _ in range(5)
        ],
        axis=0,
    )
    seconds = {
        "Importing numpy, xarray, zarr and pydantic": imports,
        "`palma run` on `led_mixture`": one,
        "Each further set in the same call": (tree - one) / (sets - 1),
    }
    rows = [[name, f"{time:.2f}", f"{time / imports:.2f}"] for name, time in seconds.items()]
    table(["Whole process", "Seconds", "Times the imports"], rows)


def run(scratch):
    for package in ("palma_core", "flows"):  # as pip does when it installs them
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    if SHARED.is_dir():
        against_imports(scratch)
    rows = []

    def report(name, measured):
        rows.append([name, f"{measured[0]:.2f}", f"{measured[1]:.0f}"])

    report("`palma --help`", min(whole_process("--help") for _ in range(3)))
    for lines, points in ((14, 16_384), (75, 32_768)):
        measured = fresh(scratch, "run", extract(scratch / "extract", lines, points))
        report(f"`palma run`, 50 rows, {columns_inverted(scratch):,} columns", measured)
    for count in (10, 100):
        edges = np.linspace(0.5, 9, count + 1)
        regions = [f"--region=r{n}={edges[n]:.3f}:{edges[n + 1]:.3f}" for n in range(count)]
        measured = fresh(scratch, "run", scratch / "extract", *regions, repeats=1)
        parts = sum(len(one.components) for one in Store(scratch / "store").records()[0].regions)
        report(f"The same, {count} regions with {parts} components", measured)
    fresh(scratch, "run", scratch / "extract", repeats=1)
    fill(Store(scratch / "store"), 51)
    for count in (5, 50):
        ids, values = [f"copy-{n}" for n in range(count)], ",".join(map(str, range(count)))
        measured = whole_process("study", *ids, f"--by=x={values}", "--store", scratch / "store")
        report(f"`palma study` of {count} such experiments", measured)
    for count in (50, 500, 5000):
        fill(Store(scratch / "store"), count)
        report(
            f"`palma list`, {count:,} experiments",
            min(whole_process("list", "--store", scratch / "store") for _ in range(3)),
        )
    for count, points in ((800, 2048), (8000, 2048), (2000, 65536)):
        folder = long_series(scratch / "series", count, points)
        report(
            f"`palma kinetics`, {count:,} × {points:,}",
            fresh(scratch, "kinetics", folder, "--region=heparin=3.4:4.2", repeats=1),
        )
    for name, changing in (("one decay", False), ("a series", True)):
        measured = fresh(scratch, "run", tall_table(scratch / "tall.csv", changing), repeats=1)
        report(f"`palma run`, a table of 100,000 × 10, {name}", measured)
    table(["Command", "Seconds", "Peak MB"], rows)
