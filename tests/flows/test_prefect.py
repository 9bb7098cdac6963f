import os
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import xarray as xr

from flows.service.presence import present, watchers
from flows.service.recovery import recover
from flows.service.servers import claim_port
from palma_core.simulation.scenarios import degradation, write_scenario
from palma_core.store.store import Store
from tests.helpers import REPOSITORY, Palma, eventually, palma_process, record_of, runs_of, smaller

pytestmark = pytest.mark.xdist_group("prefect")
DEPLOYMENTS = REPOSITORY / "deployments"


def environment(**more):
    return {
        **os.environ,
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        **more,
    }


def assert_same_result(one, other):
    xr.testing.assert_equal(
        *(xr.open_zarr(record["result"], chunks=None) for record in (one, other))
    )
    assert one["regions"] == other["regions"]


def test_the_flow_gives_the_same_store_and_a_summary(mixture, palma, tmp_path, client):
    through = palma.done("run", mixture)
    assert_same_result(through, Palma(tmp_path / "direct").done("run", mixture, "--no-prefect"))
    (run,) = runs_of(client, through["id"])
    assert run.state.is_completed()
    assert (run.name, run.tags) == ("mixture Simulated mixture", ["simulator 500 MHz"])
    eventually(
        lambda: (
            {"read input", "preprocess input", "invert chunk", "publish"}
            <= {
                task.name.rpartition("-")[0]
                for task in client.read_task_runs()
                if task.flow_run_id == run.id
            }
        )
    )
    (summary,) = (
        artifact for artifact in client.read_artifacts() if artifact.flow_run_id == run.id
    )
    assert "data:image/png" in summary.data
    assert r"| 5\.50 ppm |" in summary.data


def test_the_runs_of_a_dead_watcher_are_marked_crashed(tmp_path, api_url, client):
    from prefect.states import Running

    from flows.deployed import scan

    store = Store(tmp_path / "store").create()
    with present(store) as dead:
        (store.staging_path("half-written") / "chunk").mkdir(parents=True)
    with present(store) as alive:
        runs = [
            client.create_flow_run(scan, tags=[name], state=Running()) for name in (dead, alive)
        ]
        recover(store, api_url)
        assert watchers(store) == {alive: True}
    assert [client.read_flow_run(run.id).state.name for run in runs] == ["Crashed", "Running"]
    assert not list((store.root / "staging").iterdir())


@pytest.mark.slow
def test_each_deployment_runs_on_a_process_worker(mixture, palma, tmp_path, client):
    (tmp_path / "c.toml").write_text("[service]\nsettle = 0")
    series = write_scenario(tmp_path / "series", smaller(degradation(3), points=512))
    scanned = write_scenario(tmp_path / "share/1", smaller(degradation(1), points=512))
    options = {"env": environment(), "cwd": tmp_path, "check": True, "timeout": 240}
    register = [sys.executable, DEPLOYMENTS / "register.py", "--store", palma.store]
    subprocess.run([*register, "--scan", "share", "--minutes", "1000"], **options)
    registered = client.read_deployment_by_name("palma-scan/palma")
    assert registered.schedules
    client.delete_deployment(registered.id)  # and with it the scan that is already due
    places = {"PALMA_STORE": palma.store, "PALMA_CONFIG": "c.toml", "PALMA_SHARE": "share"}
    options["env"] |= {name: str(tmp_path / place) for name, place in places.items()}
    file = DEPLOYMENTS / "prefect.yaml"
    subprocess.run(["prefect", "--no-prompt", "deploy", "--all", "--prefect-file", file], **options)
    known = palma.done("run", series, "--no-prefect")
    subprocess.run([DEPLOYMENTS / "after-acquisition.sh", mixture], **options)
    jobs = {
        "scan": {},
        "kinetics": {"paths": [str(series)], "settings": {"kinetics": {"joint": True}}},
        "reprocess": {"ids": [known["id"]], "settings": {"inversion": {"method": "bayes"}}},
    }
    for name, parameters in jobs.items():
        deployment = client.read_deployment_by_name(f"palma-{name}/palma")
        assert deployment.parameters["config"] == str(tmp_path / "c.toml")
        client.create_flow_run_from_deployment(deployment.id, parameters=parameters)
    subprocess.run(
        [
            "prefect",
            "worker",
            "start",
            "--pool",
            "palma",
            "--run-once",
            "--install-policy",
            "never",
        ],
        **options,
    )
    assert record_of(palma.store, mixture)
    assert record_of(palma.store, scanned)
    assert len(record_of(palma.store, series).versions) == 3


@pytest.fixture
def dask(tmp_path):
    """A client of the shipped cluster, which `c.toml` names, and the cluster's processes."""
    distributed = pytest.importorskip("distributed")
    port = claim_port("127.0.0.1", 0, "")
    (tmp_path / "c.toml").write_text(f"[service]\ndask_address = 'tcp://127.0.0.1:{port}'")
    cluster = subprocess.Popen(
        [DEPLOYMENTS / "dask-cluster.sh", str(port)],
        env=environment(),
        cwd=tmp_path,
        stderr=subprocess.DEVNULL,
    )
    try:
        eventually(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0)
        with distributed.Client(f"tcp://127.0.0.1:{port}", set_as_default=False) as connected:
            connected.wait_for_workers(2, timeout=90)
            yield connected, psutil.Process(cluster.pid).children(recursive=True)
    finally:
        cluster.terminate()
        cluster.wait(60)


@pytest.mark.slow
def test_dask_gives_the_same_result_though_a_worker_is_killed(
    mixture, palma, tmp_path, client, dask
):
    (cluster, ours), arguments = dask, ("run", mixture, "--method", "tailored")
    pids = cluster.run(os.getpid)
    assert {
        c.laddr.ip for process in ours for c in process.net_connections() if c.status == "LISTEN"
    } == {"127.0.0.1"}
    with palma_process(*arguments, "--store", palma.store, "--config", tmp_path / "c.toml") as run:
        busy = eventually(
            lambda: next((worker for worker, tasks in cluster.processing().items() if tasks), None)
        )
        next(process for process in ours if process.pid == pids[busy]).kill()
        assert run.wait(200) == 0
    assert_same_result(
        palma.done("list"), Palma(tmp_path / "local").done(*arguments, "--no-prefect")
    )


@pytest.mark.slow
def test_a_deployed_flow_works_on_the_dask_cluster(mixture, palma, tmp_path, client, dask):
    from flows.deployed import process_experiment

    process_experiment(str(mixture), str(palma.store), str(tmp_path / "c.toml"))
    assert record_of(palma.store, mixture).status == "done"
    assert sum(dask[0].run(lambda dask_worker: dask_worker.state.executed_count).values())
