"""The flows that deployments run on a worker. Their names and parameters are public.

Each data set becomes a subflow run, just like one of the watcher's.
"""

import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger
from prefect.context import FlowRunContext
from prefect.states import Failed

from flows.orchestration.dispatch import Dispatcher
from flows.service.plan import jobs_at_rest, jobs_under, with_patience
from flows.service.webhook import deliver, messages_about
from palma_core.config import Config, load_config
from palma_core.errors import InputError
from palma_core.export.markup import printable
from palma_core.pipeline.job import Job
from palma_core.store.record import Record
from palma_core.store.store import Store

__all__ = ["kinetics", "process_experiment", "reprocess", "scan"]

# Nested like the config, as in {"inversion": {"method": "bayes"}}.
Overrides = dict[str, Any] | None
_Plan = Callable[[], Iterable[Job]]


@flow(name="palma-process")
def process_experiment(
    path: str, store: str, config: str | None = None, settings: Overrides = None
) -> Any:
    """Process the experiments at or under `path`, by the config's rules for series too."""
    chosen, opened = _config(config), Store(Path(store))

    def jobs() -> list[Job]:
        found = jobs_under(_present(path), chosen)
        asked = {"cause": "command", "overrides": settings} if settings else {}
        return [with_patience(job, opened).but(**asked) for job in found]

    return _run([jobs], opened, awaited=True)


@flow(name="palma-scan")
def scan(folders: list[str], store: str, config: str | None = None) -> Any:
    """Process what is new or changed under `folders`, and is still for the settle time."""
    chosen, opened = _config(config), Store(Path(store))

    def jobs(folder: str) -> list[Job]:
        return jobs_at_rest(jobs_under(_present(folder), chosen), opened, chosen.service.settle)

    return _run([partial(jobs, folder) for folder in folders], opened, awaited=False)


@flow(name="palma-kinetics")
def kinetics(
    paths: list[str], store: str, config: str | None = None, settings: Overrides = None
) -> Any:
    """Follow the experiments at or under `paths` as one series."""
    job = Job.for_series(list(map(Path, paths)), _config(config), settings)
    return _run([lambda: [job]], Store(Path(store)), awaited=True)


@flow(name="palma-reprocess")
def reprocess(
    ids: list[str],
    store: str,
    config: str | None = None,
    settings: Overrides = None,
    reset: bool = False,
) -> Any:
    """Redo stored records with other settings. Their old versions stay, and without `reset` so do
    their users' choices."""
    opened, chosen = Store(Path(store)), _config(config) if config else None

    def jobs(name: str) -> list[Job]:
        return [Job.to_redo(opened, opened.find(name), settings or {}, chosen, reset)]

    return _run([partial(jobs, name) for name in ids], opened, awaited=True)


def _config(file: str | None) -> Config:
    return load_config(Path(file) if file else None)


def _present(path: str) -> Path:
    Path(path.partition(".zip/")[0] + ".zip" * (".zip/" in path)).stat()
    return Path(path)


def _run(plans: list[_Plan], store: Store, awaited: bool) -> Any:
    """No fault keeps the others from being done. If the results are `awaited`, it is one that
    data are still unfinished; a scan just comes again."""
    context = FlowRunContext.get()
    assert context
    dispatch = Dispatcher(store.create(), str(context.client.api_url).rstrip("/"), limited=True)
    jobs, faults, records = list[Job](), list[str](), list[Record]()
    for plan in plans:
        try:
            jobs += plan()
        except (InputError, OSError) as error:
            faults.append(str(error))
    for job in jobs:
        try:
            records.append(_finish(job, dispatch, job.config.service.settle * awaited))
        except (InputError, OSError, MemoryError) as error:
            faults.append(f"{job.source}: {error}")
    unfinished = ("failed", "waiting") if awaited else ("failed",)
    faults += [record.error or "" for record in records if record.status in unfinished]
    if faults:
        return Failed(message=printable("\n".join(faults)))
    return [record.id for record in records]


def _finish(job: Job, dispatch: Dispatcher, grace: float) -> Record:
    """An acquisition script may call a moment before the last file is written."""
    deadline = time.monotonic() + grace
    while (record := dispatch(job)).status == "waiting" and time.monotonic() < deadline:
        while job.fingerprint() == record.fingerprint and time.monotonic() < deadline:
            time.sleep(0.5)
    webhook = job.config.service.webhook
    for content in messages_about(record) if webhook else ():
        if not deliver(webhook or "", content):
            get_run_logger().warning("The webhook did not take the news of %s.", record.id)
    return record
