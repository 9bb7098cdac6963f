"""The Prefect flow: one flow run for each data set, one task for each step and each chunk."""

import base64
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from prefect import Flow, Task, flow, tags
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events.worker import EventsWorker
from prefect.exceptions import FailedRun
from prefect.logging.handlers import APILogWorker
from prefect.states import Failed, State
from prefect.task_runners import ThreadPoolTaskRunner

from palma_core.errors import InputError
from palma_core.export.markup import markdown_table, plain_markdown, printable
from palma_core.export.summary import region_rows
from palma_core.pipeline.job import Job
from palma_core.pipeline.process import Work
from palma_core.pipeline.runner import Progress, unwatched, usable_cores
from palma_core.store.record import Record
from palma_core.store.results import open_result

T = TypeVar("T")


def _invoke(work: Callable[[], Any]) -> Any:
    return work()


@cache
def _as_task(step: Callable[..., Any]) -> Task[..., Any]:
    """It takes the step with its arguments bound, so that neither Prefect nor Dask hashes or walks
    the arrays in them."""
    return Task(
        _invoke, name=step.__name__.replace("_", " "), cache_policy=NO_CACHE, persist_result=False
    )


@dataclass(frozen=True)
class PrefectRunner:
    progress: Progress = unwatched

    def run(self, step: Callable[..., T], *arguments: Any) -> T:
        self.progress(step.__name__, 0, 1)
        result: T = _as_task(step)(partial(step, *arguments))
        return result

    def map(self, step: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        results: list[T] = []
        if items:
            for future in _as_task(step).map([partial(step, item, *shared) for item in items]):
                results.append(future.result())
                self.progress(step.__name__, len(results), len(items))
        return results


def work_in_tasks(work: Work, progress: Progress = unwatched) -> Record:
    """The engine within a running flow."""
    record = work(PrefectRunner(progress))
    if record.result and not record.versions[-1].provisional:
        _publish_artifacts(record)
    return record


def final_state(records: list[Record]) -> State[Any] | list[str]:
    errors = [record.error or "" for record in records if record.status == "failed"]
    return Failed(message="\n".join(errors)) if errors else [record.id for record in records]


def with_task_runner(chosen: Flow[..., T], dask_address: str | None) -> Flow[..., T]:
    if dask_address is None:
        return chosen.with_options(task_runner=ThreadPoolTaskRunner(max_workers=usable_cores()))
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(
            "dask_address", "needs the Dask extra: pip install 'palma-dosy[dask]'."
        ) from None
    return chosen.with_options(task_runner=DaskTaskRunner(address=dask_address))


@dataclass
class _Call:
    """What cannot be a flow's parameter: the server would store it, and Dask would pickle it."""

    work: Work
    progress: Progress
    record: Record | None = None


_call: ContextVar[_Call] = ContextVar("call")


@flow(name="palma", flow_run_name="{name}", persist_result=False)
def _palma(name: str, source: str) -> State[Any] | list[str]:
    """Read, preprocess, invert in chunks, and publish one diffusion experiment or series."""
    return final_state([_process_call()])


def _process_call() -> Record:
    call = _call.get()
    call.record = work_in_tasks(call.work, call.progress)
    return call.record


def run_flow(
    job: Job, work: Work, progress: Progress = unwatched, labels: Sequence[str] = ()
) -> Record:
    """Run the flow in this process, against the configured server."""
    call = _Call(work, progress)
    token = _call.set(call)
    try:
        with tags(*labels), suppress(FailedRun):
            with_task_runner(_palma, job.config.service.dask_address)(
                job.id, printable(str(job.source))
            )
    finally:
        _call.reset(token)
    assert call.record
    return call.record


def flush_reports() -> None:
    """Logs and task states travel in the background. Call this before stopping their server."""
    APILogWorker.drain_all(timeout=5)
    EventsWorker.drain_all(timeout=5)


def _publish_artifacts(record: Record) -> None:
    from palma_core.export.figures import render

    assert record.result
    picture = render(open_result(Path(record.result)), "png", dpi=90)
    address = "data:image/png;base64," + base64.b64encode(picture).decode()
    flags = "".join(f"\n- {plain_markdown(flag.message)}" for flag in record.flags)
    summary = (
        "# "
        f"{plain_markdown(record.name)}\n\n![map]({address})\n\n{markdown_table(region_rows(record.regions))}\n{flags}"
    )
    create_markdown_artifact(summary, key=f"summary-{record.id}")
