"""A process that does one job after another for a watcher, and ends with it."""

import multiprocessing
import os
import signal
import threading
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection

from flows.orchestration.dispatch import Dispatcher, flush_prefect
from flows.service.plan import is_dealt_with
from flows.tuning import tune_process
from palma_core.errors import StoppedError
from palma_core.pipeline.job import Job
from palma_core.pipeline.process import give_up
from palma_core.store.record import Record

# Imported once, by the process that all workers are forked from.
PRELOADED = [
    __name__,
    "flows.orchestration.flow",
    "palma_core.pipeline.experiment_result",
    "palma_core.pipeline.series_result",
    "palma_core.export.figures",
    "zarr",
]


@dataclass(frozen=True)
class Order:
    job: Job
    dispatch: Dispatcher
    verdict: StoppedError | None = None  # the job is only to be recorded as stopped for this


def serve(connection: Connection) -> None:
    """Answers each order with a record, or with the text of a passing fault."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the watcher to act on
    end_with_parent()
    tune_process()
    with suppress(EOFError, ConnectionError):  # the watcher was killed
        while order := connection.recv():
            try:
                connection.send(_carry_out(order))
            except Exception as error:  # bad data has ended in a record
                connection.send(str(error) or type(error).__name__)
    flush_prefect()


def _carry_out(order: Order) -> Record:
    job, store = order.job, order.dispatch.store
    with store.lock(f"{job.id}.watch"):  # another watcher may be at the same job
        if is_dealt_with(job, store, job.fingerprint()) and (known := store.get(job.id, True)):
            return known
        record = give_up(job, store, order.verdict) if order.verdict else order.dispatch(job)
    if not record.fingerprint and not record.versions:
        raise FileNotFoundError("it is not there")
    return record if record.news else record.but(regions=[])


def end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent

    def wait() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
