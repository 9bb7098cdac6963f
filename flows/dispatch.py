"""Sends a job through Prefect when a server is there, and otherwise calls the steps directly."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from flows.processing import process, screen
from flows.servers import prefect_server, running_prefect
from palma_core.errors import InputError
from palma_core.pipeline.job import Job
from palma_core.pipeline.runner import DirectRunner, Progress, unwatched
from palma_core.store.record import Record
from palma_core.store.store import Store


@dataclass(frozen=True)
class Dispatcher:
    store: Store
    api_url: str | None = None  # None: without Prefect
    labels: tuple[str, ...] = ()  # tags of the flow runs

    def __call__(self, job: Job, progress: Progress = unwatched) -> Record:
        """Passing faults, such as a full disk or a server that is down, raise OSError."""
        # The chunks are the parallel work; BLAS threads on top of them only get in the way.
        with threadpool_limits(1):
            if self.api_url is None:
                return process(job, self.store, DirectRunner(progress))
            return screen(job, self.store) or self._through_prefect(job, self.api_url, progress)

    def _through_prefect(self, job: Job, url: str, progress: Progress) -> Record:
        with prefect_client_settings(url):
            from flows.prefect_flow import run_flow

            try:
                return run_flow(job, self.store, progress, self.labels)
            except (OSError, InputError):
                raise
            except Exception as error:  # bad data ends in a record, so this is the machinery's
                raise ConnectionError(
                    f"Prefect at {url} or its Dask cluster failed: {error}"
                ) from error


@contextmanager
def prefect_client_settings(url: str) -> Iterator[None]:
    # Failures are reported in our own words; the server still gets the logs.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    from prefect.settings import PREFECT_API_URL, PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    with temporary_settings({PREFECT_API_URL: url, PREFECT_CLIENT_MAX_RETRIES: 2}):
        yield


def flush_prefect() -> None:
    if module := sys.modules.get("flows.prefect_flow"):
        module.flush_reports()


@contextmanager
def dispatcher(store: Store, prefect: bool | None = None) -> Iterator[Dispatcher]:
    """With `prefect` true a server is started if none is there; with false none is used."""
    url = None if prefect is False else os.environ.get("PREFECT_API_URL") or running_prefect(store)
    with ExitStack() as stack:
        if prefect and not url:
            url = stack.enter_context(prefect_server(store)).wait().url + "/api"
            stack.callback(flush_prefect)
        yield Dispatcher(store.create(), url)
