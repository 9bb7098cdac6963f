"""`palma up`, `palma watch` and the demo as whole processes, each with a server of its own."""

import base64
import configparser
import os
import shlex
import shutil
import socket
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from benchmarks.soak import soak
from tests.helpers import REPOSITORY, answer, eventually, palma_process, record_of, require_tool


def listening(processes):
    addresses = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            for connection in process.net_connections():
                addresses |= {end.ip for end in (connection.laddr, connection.raddr) if end}
    return addresses


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def status(url, password=None, **headers):
    if password:
        headers["Authorization"] = "Basic " + base64.b64encode(password.encode()).decode()
    return answer(url, "/api/flow_runs/count", "POST", **headers).status


@pytest.mark.slow
def test_the_systemd_units_command_serves_restarts_and_stops(mixture, tmp_path):
    unit = configparser.ConfigParser()
    unit.read(REPOSITORY / "deployments/palma.service")
    places = {
        "/mnt/nmr": mixture,
        "/var/lib/palma/store": tmp_path / "store",
        "/etc/palma/facility.toml": REPOSITORY / "deployments/facility.toml",
    }
    arguments = [places.get(word, word) for word in shlex.split(unit["Service"]["ExecStart"])[1:]]
    with palma_process(
        *arguments,
        "--port=0",
        "--prefect-port=0",
        "--settle=0",
        env={"PALMA_PASSWORD": "secret"},
        stdout=subprocess.PIPE,
    ) as up:
        _, prefect = (up.stdout.readline().split()[-1] for _ in range(2))
        eventually(lambda: record_of(tmp_path / "store", mixture))
        own = "palma:" + (tmp_path / "store/prefect/password").read_text()
        assert [status(prefect, word) for word in (None, "palma:secret", own)] == [401, 401, 200]
        assert status(prefect, own, Origin=prefect) == 200
        assert status(prefect, own, Origin="http://127.0.0.1:1") == 403
        assert status(prefect, own, Host="rebound.example") == 403
        children = psutil.Process(up.pid).children()
        assert len(children) == 3
        assert listening(children) == {"127.0.0.1"}
        assert all(child.environ()["DO_NOT_TRACK"] == "1" for child in children)
        assert any("--browser.gatherUsageStats=false" in child.cmdline() for child in children)

        next(child for child in children if "streamlit" in child.cmdline()).kill()
        eventually(lambda: set(psutil.Process(up.pid).children()) - set(children))
        children = psutil.Process(up.pid).children(recursive=True)
        up.terminate()
        assert up.wait(60) == 0
    eventually(lambda: not any(map(is_alive, children)), 10)


def test_what_stops_the_service_from_starting_is_named(palma, mixture):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for flag in ("--port", "--prefect-port"):
            outcome = palma(
                "up", mixture, "--port=0", "--prefect-port=0", flag, taken.getsockname()[1]
            )
            assert outcome.exit_code == 1
            assert f"choose another with {flag}" in outcome.stderr
    for command in (["up", mixture], ["dashboard"]):
        assert "needs a password" in palma(*command, "--host", "0.0.0.0").stderr
    outcome = palma("up", mixture, "--port=0", "--prefect-host", "0.0.0.0")
    assert "Set PALMA_PREFECT_PASSWORD" in outcome.stderr
    assert "is not a folder" in palma("up", mixture / "typo").stderr
    assert "never written to" in palma("up", mixture, "--store", mixture / "store").stderr


@pytest.fixture
def postgresql():
    programs = require_tool(
        max(Path("/usr/lib/postgresql").glob("*/bin"), default=None), "PostgreSQL"
    )
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments, **options):
            subprocess.run(
                [programs / program, *arguments],
                user=user,
                cwd=folder,
                check=True,
                stdout=subprocess.DEVNULL,
                **options,
            )

        run("initdb", "-D", "data", "-A", "trust", "-U", "postgres", "--no-sync")
        run(
            "pg_ctl",
            "-D",
            "data",
            "-o",
            f"-k {folder} -c listen_addresses=''",
            "-l",
            "log",
            "start",
        )
        try:
            run(
                "psql",
                "-h",
                folder,
                "-U",
                "postgres",
                "-v",
                "ON_ERROR_STOP=1",
                input=(REPOSITORY / "deployments/postgresql.sql").read_bytes(),
            )
            yield folder
        finally:
            run("pg_ctl", "-D", "data", "-m", "immediate", "stop")


@pytest.mark.slow
def test_watch_starts_its_own_server_on_postgresql_and_takes_it_along(
    postgresql, mixture, tmp_path
):
    name, _, url = (
        (REPOSITORY / "deployments/environment")
        .read_text()
        .splitlines()[-1]
        .lstrip("#")
        .partition("=")
    )
    environment = {name: url.replace("/var/run/postgresql", postgresql)}
    with palma_process(
        "watch", mixture, "--store", tmp_path / "store", "--settle=0", env=environment
    ) as watcher:
        eventually(lambda: record_of(tmp_path / "store", mixture), 180)
        children = psutil.Process(watcher.pid).children(recursive=True)
        watcher.kill()
    assert len(children) > 3  # the server, and the workers
    eventually(lambda: not any(map(is_alive, children)))
    assert not (tmp_path / "store/prefect/prefect.db").exists()


@pytest.mark.xdist_group("prefect")
@pytest.mark.slow
def test_a_short_soak(tmp_path, api_url):
    outcome = soak(tmp_path, experiments=10, kills=2, api_url=api_url)
    assert not outcome.problems
    assert all(outcome.events[one] for one in ("edit_title", "save_region", "archive", "cut_power"))
