"""The flows that deployments run on a worker. Their names and parameters are public."""

from pathlib import Path
from typing import Any

from prefect import flow

from flows.orchestration.flow import final_state, work_in_tasks
from flows.service.plan import jobs_at_rest
from palma_core.config import Config, load_config
from palma_core.pipeline.job import Job
from palma_core.pipeline.process import process
from palma_core.readers.discovery import find_experiments
from palma_core.store.store import Store

__all__ = ["kinetics", "process_experiment", "reprocess", "scan"]

Overrides = (
    dict[str, Any] | None
)  # nested like the config, as in {"inversion": {"method": "bayes"}}


@flow(name="palma-process")
def process_experiment(
    path: str, store: str, config: str | None = None, settings: Overrides = None
) -> Any:
    """Process the experiments at or under `path`."""
    sources = find_experiments(Path(path))
    return _run(
        [Job.for_experiment(source, _config(config), settings) for source in sources], store
    )


@flow(name="palma-scan")
def scan(folders: list[str], store: str, config: str | None = None) -> Any:
    """Process what is new or changed under `folders`, and is still for the settle time."""
    return _run(jobs_at_rest(list(map(Path, folders)), Store(Path(store)), _config(config)), store)


@flow(name="palma-kinetics")
def kinetics(
    paths: list[str], store: str, config: str | None = None, settings: Overrides = None
) -> Any:
    """Follow the experiments at or under `paths` as one series."""
    return _run([Job.for_series(list(map(Path, paths)), _config(config), settings)], store)


@flow(name="palma-reprocess")
def reprocess(
    ids: list[str], store: str, config: str | None = None, settings: Overrides = None
) -> Any:
    """Redo stored records with other settings. Their old versions stay."""
    opened, chosen = Store(Path(store)), _config(config) if config else None
    return _run(
        [Job.to_redo(opened, opened.find(name), settings or {}, chosen) for name in ids], store
    )


def _config(file: str | None) -> Config:
    return load_config(Path(file) if file else None)


def _run(jobs: list[Job], store: str) -> Any:
    opened = Store(Path(store)).create()
    return final_state([process(job, opened, work_in_tasks) for job in jobs])
