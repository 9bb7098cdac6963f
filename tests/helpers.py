"""What several test modules need."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

from flows.cli.main import app
from palma_core.simulation.bruker import write_bruker
from palma_core.simulation.sample import Compound, Line, State
from palma_core.simulation.spectrometer import Acquisition, acquire
from palma_core.store.store import Store

REPOSITORY = Path(__file__).parents[1]


class Palma:
    """The command, run in this process on a store of its own."""

    def __init__(self, store):
        self.store = store

    def __call__(self, *arguments):
        return CliRunner().invoke(
            app,
            list(map(str, arguments)),
            env={"PALMA_STORE": str(self.store)},
            catch_exceptions=False,
        )

    def json(self, *arguments):
        return [json.loads(line) for line in self(*arguments, "--json").stdout.splitlines()]

    def done(self, *arguments):
        (record,) = self.json(*arguments)
        assert record["status"] == "done", record["error"]
        return record

    def result(self, *arguments):
        return xr.open_zarr(self.done(*arguments)["result"], chunks=None)


def smaller(scenario, **changes):
    return replace(
        scenario, acquisition=replace(scenario.acquisition, **{"points": 2048, **changes})
    )


def singlet(ppm, diffusion, area=1.0, width=4.0, sigma=0.0):
    return Compound(
        f"{ppm}",
        (ppm - 0.15, ppm + 0.15),
        (Line(ppm, area, width),),
        State(np.log10(diffusion), sigma),
    )


def write_sample(folder, sample, spoil=None, seed=0, rows=24, **changes):
    """`spoil(fids, acquisition)` returns the FIDs with a fault in them."""
    acquisition = Acquisition(**{"gradients": np.linspace(2, 48, rows), "points": 2048, **changes})
    fids = acquire(sample, acquisition, seed)
    return write_bruker(folder, spoil(fids, acquisition) if spoil else fids, acquisition)


def polymer_run(parent, mass, **changes):
    """Of dispersity 1.1, with D = 2e-8·M^−0.6 at √(Mn·Mw), beside a small molecule."""
    polymer = singlet(3.6, 2e-8 * mass**-0.6, 5, 15, 0.6 * np.sqrt(np.log(1.1)) / np.log(10))
    gradients = 50 * np.linspace(0.15, 1, 24) ** 2
    settings = {"gradients": gradients, "lobe": 3e-3, "points": 1024, "noise": 3e-4} | changes
    return write_sample(parent / f"pmma-{mass}", [polymer, singlet(7.2, 1e-9)], **settings)


def arrhenius_runs(parent, energy):
    return [
        write_sample(
            parent / str(kelvin),
            [singlet(3.0, 4e-10 * np.exp(energy / 8.314462 * (1 / 298 - 1 / kelvin)))],
            seed=kelvin,
            points=1024,
            temperature=kelvin,
        )
        for kelvin in (308, 288, 318, 298)
    ]


def region_options(regions):
    return [f"--region={name}={low}:{high}" for name, (low, high) in regions.items()]


def codes(record):
    return {flag["code"] for flag in record["flags"]}


def edit(file, old, new):
    text = file.read_text(encoding="latin-1")
    assert old in text
    file.write_text(text.replace(old, new), encoding="latin-1")


def spread_of_ln_d(result, low, high):
    """The intensity-weighted standard deviation of the columns' mean ln D."""
    part = result["distribution"].sel(ppm=slice(low, high)).values
    part = part[:, part.any(axis=0)]
    weight = part.sum(axis=0)
    mean = np.log(result["diffusion"].values) @ part / weight
    return np.sqrt(np.average((mean - np.average(mean, weights=weight)) ** 2, weights=weight))


def eventually(condition, timeout=90):
    deadline = time.monotonic() + timeout
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return outcome


def record_of(store, source, status="done"):
    records = Store(store).records(skipped=True)
    return next((r for r in records if r.source == str(source) and r.status == status), None)


@contextmanager
def palma_process(*arguments, env=None, **options):
    command = [sys.executable, "-m", "flows", *map(str, arguments)]
    process = subprocess.Popen(command, env={**os.environ, **(env or {})}, text=True, **options)
    try:
        yield process
    finally:
        process.terminate()
        process.wait(60)


def require_tool(path, name):
    if not path:
        (pytest.fail if os.environ.get("PALMA_REQUIRE_TOOLS") else pytest.skip)(f"needs {name}")
    return path


def runs_of(client, record_id):
    """The flow runs that worked on a record, oldest first."""
    from prefect.client.schemas.sorting import FlowRunSort

    runs = client.read_flow_runs(sort=FlowRunSort.EXPECTED_START_TIME_DESC)
    return [run for run in runs[::-1] if run.parameters.get("record") == record_id]


@contextmanager
def listening_hook():
    """A webhook of our own, with its `url`, what it was `posted`, and the `headers` of that."""

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            if self.path.startswith("/moved"):
                self.send_response(302)
                self.send_header("Location", "/")
            else:
                server.posted.append(json.loads(body))
                server.headers.append(self.headers)
                self.send_response(204)
            self.end_headers()

        def do_GET(self):
            self.send_response(204)
            self.end_headers()

    server = HTTPServer(("127.0.0.1", 0), Hook)
    server.posted, server.headers, server.url = [], [], f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


def answer(url, path, method="GET", body=None, **headers):
    connection = HTTPConnection(url.removeprefix("http://").removesuffix("/api"), timeout=30)
    connection.request(method, path, body, headers)
    return connection.getresponse()
