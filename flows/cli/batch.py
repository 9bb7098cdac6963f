"""Does a command's jobs: one after another, or side by side in processes."""

import gc
import multiprocessing
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from importlib import import_module

import psutil

from flows.cli.output import progress_bar
from flows.orchestration.dispatch import Dispatcher
from flows.service.worker import end_with_parent
from palma_core.pipeline.job import Job
from palma_core.pipeline.runner import Progress, unwatched, usable_cores
from palma_core.store.record import Record

_MEMORY_FOR_ONE = 1.5 * 2**30  # bytes: the largest jobs in the benchmarks take 1 GB


def records_of(jobs: Sequence[Job], dispatch: Dispatcher) -> Iterator[Record]:
    """In the order of `jobs`. A Prefect server gets them one by one, as its limits expect."""
    room = int(psutil.virtual_memory().available // _MEMORY_FOR_ONE)
    workers, done = min(usable_cores(), len(jobs), room), 0
    if workers > 1 and dispatch.api_url is None:
        for record in _side_by_side(jobs, dispatch, workers):
            done += 1
            yield record
    for job in jobs[done:]:
        with progress_bar(job.source.name) as progress:
            record = _attempt(dispatch, job, progress)
        yield record


def _side_by_side(jobs: Sequence[Job], dispatch: Dispatcher, workers: int) -> Iterator[Record]:
    """Ends early if a process dies, as for lack of memory. One job alone may then succeed."""
    forking = sys.platform == "linux" and threading.active_count() == 1
    if forking:  # once, for all of them
        import_module("palma_core.pipeline.experiment_result")
        gc.freeze()  # else a collection would touch, and so copy, the pages that they share
    context = multiprocessing.get_context("fork" if forking else "spawn")
    pool = ProcessPoolExecutor(workers, context, _prepare_worker)
    try:
        futures = [pool.submit(_attempt, dispatch, job) for job in jobs]
        for number, (job, future) in enumerate(zip(jobs, futures, strict=True)):
            with progress_bar(job.source.name) as progress:
                progress(f"{number + 1} of {len(jobs)}", number, len(jobs))
                record = future.result()
            yield record
    except BrokenExecutor:
        return
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it at once, without a traceback
    end_with_parent()


def _attempt(dispatch: Dispatcher, job: Job, progress: Progress = unwatched) -> Record:
    try:
        return dispatch(job, progress)
    except (OSError, MemoryError) as error:
        return job.record(
            "failed",
            "",
            f"{job.source}: could not be processed just now ({error}). Mend that, and run it "
            "again.",
        )
