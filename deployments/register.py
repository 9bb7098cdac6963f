"""Registers the deployments with the server at PREFECT_API_URL, for a process worker:

python register.py --store /var/lib/palma/store --scan /mnt/nmr --config facility.toml
prefect worker start --pool palma

Without --store it only makes the work pool, for `prefect deploy` and prefect.yaml.
"""

import argparse
from contextlib import suppress
from pathlib import Path

import flows  # noqa: F401 - switches telemetry off, so it must come before Prefect

# isort: split
from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectAlreadyExists
from prefect.types.entrypoint import EntrypointType
from prefect.workers.process import ProcessWorker

from flows import deployed


def make_pool() -> None:
    # `prefect work-pool create` would make the server fetch a catalogue from outside.
    template = ProcessWorker.get_default_base_job_template()
    with get_client(sync_client=True) as client, suppress(ObjectAlreadyExists):
        client.create_work_pool(
            WorkPoolCreate(name="palma", type="process", base_job_template=template)
        )


def register(store: Path, config: Path | None, folders: list[Path], minutes: float) -> None:
    common = {"store": str(store.resolve()), "config": config and str(config.resolve())}
    for flow in (deployed.process_experiment, deployed.kinetics, deployed.reprocess, deployed.scan):
        scans = flow is deployed.scan
        RunnerDeployment.from_flow(
            flow,
            name="palma",
            work_pool_name="palma",
            entrypoint_type=EntrypointType.MODULE_PATH,
            parameters=common
            | ({"folders": [str(path.resolve()) for path in folders]} if scans else {}),
            interval=60 * minutes if scans and folders else None,
            concurrency_limit=1 if scans else None,
        ).apply()
        print(f"{flow.name}/palma")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--store", type=Path)
    parser.add_argument("--config", type=Path)
    parser.add_argument(
        "--scan", type=Path, nargs="*", default=[], help="folders to scan regularly"
    )
    parser.add_argument("--minutes", type=float, default=10, help="between scans")
    given = parser.parse_args()
    make_pool()
    if given.store:
        register(given.store, given.config, given.scan, given.minutes)
