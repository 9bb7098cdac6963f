"""Sends a job through Prefect when a server is there, and otherwise calls the steps directly."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from palma_core.errors import InputError
from palma_core.pipeline.job import Job
from palma_core.pipeline.process import Work, process
from palma_core.pipeline.runner import DirectRunner, Progress, unwatched
from palma_core.store.record import Record
from palma_core.store.store import Store


@dataclass(frozen=True)
class Dispatcher:
    store: Store
    api_url: str | None = None  # None: without Prefect
    labels: tuple[str, ...] = ()  # tags of the flow runs
    limited: bool = False  # by the service's time limit

    def __call__(self, job: Job, progress: Progress = unwatched) -> Record:
        """Passing faults, such as a full disk or a server that is down, raise OSError."""
        # The chunks are the parallel work; BLAS threads on top of them only get in the way.
        with threadpool_limits(1):
            return process(job, self.store, lambda work: self._do(job, work, progress))

    def _do(self, job: Job, work: Work, progress: Progress) -> Record:
        if (url := self.api_url) is None:
            return work(DirectRunner(progress))
        # Where nobody waits, a server whose SQLite is locked for a while is given longer.
        with prefect_client_settings(url, retries=5 if self.limited else 2):
            from flows.orchestration.flow import run_flow

            try:
                return run_flow(job, work, progress, self.labels, self.limited)
            except (OSError, InputError):
                raise
            except Exception as error:  # bad data ends in a record, so this is the machinery's
                raise ConnectionError(
                    f"Prefect at {url} or its Dask cluster failed: {error}"
                ) from error


def quiet_console() -> None:
    """Before Prefect is imported. Failures are told in our own words; the server gets its logs."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")


@contextmanager
def prefect_client_settings(url: str, retries: int = 2) -> Iterator[None]:
    quiet_console()
    from prefect import settings

    chosen: dict[Any, object] = {
        settings.PREFECT_API_URL: url,
        settings.PREFECT_CLIENT_MAX_RETRIES: retries,
    }
    if credentials := os.environ.get("PREFECT_API_AUTH_STRING"):  # perhaps set since the import
        chosen[settings.PREFECT_API_AUTH_STRING] = credentials
    with settings.temporary_settings(chosen):
        yield


def flush_prefect() -> None:
    if module := sys.modules.get("flows.orchestration.reports"):
        module.flush_reports()
