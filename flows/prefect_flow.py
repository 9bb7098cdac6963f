"""The Prefect flow: one flow run for each data set, one task for each step and each chunk."""

import base64
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from prefect import Flow, Task, flow, tags, unmapped
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.exceptions import FailedRun
from prefect.states import Failed, State
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from flows.processing import process
from palma_core.errors import InputError
from palma_core.export.markup import markdown_table, plain_markdown, printable
from palma_core.export.summary import region_rows
from palma_core.pipeline.job import Job
from palma_core.pipeline.runner import Progress, unwatched, usable_cores
from palma_core.store.record import Record
from palma_core.store.results import open_result
from palma_core.store.store import Store

T = TypeVar("T")


@cache
def _as_task(step: Callable[..., Any]) -> Task[..., Any]:
    # Without NO_CACHE, and `quote` below, Prefect would hash and walk every array.
    return Task(
        step, name=step.__name__.replace("_", " "), cache_policy=NO_CACHE, persist_result=False
    )


@dataclass(frozen=True)
class PrefectRunner:
    progress: Progress = unwatched

    def run(self, step: Callable[..., T], *arguments: Any) -> T:
        self.progress(step.__name__, 0, 1)
        result: T = _as_task(step)(*map(quote, arguments))
        return result

    def map(self, step: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        results: list[T] = []
        if items:
            for future in _as_task(step).map(
                [quote(item) for item in items], *map(unmapped, shared)
            ):
                results.append(future.result())
                self.progress(step.__name__, len(results), len(items))
        return results


def process_in_flow(job: Job, store: Store, progress: Progress = unwatched) -> Record:
    """Within a running flow."""
    record = process(job, store, PrefectRunner(progress))
    if record.result and not record.versions[-1]["provisional"]:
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


def run_flow(
    job: Job, store: Store, progress: Progress = unwatched, labels: Sequence[str] = ()
) -> Record:
    """Run the flow in this process, against the configured server."""
    records: list[Record] = []

    @flow(name="palma", flow_run_name=job.id, persist_result=False)
    def palma(source: str) -> State[Any] | list[str]:
        """Read, preprocess, invert in chunks, and publish one diffusion experiment or series."""
        records.append(process_in_flow(job, store, progress))
        return final_state(records)

    # A folder's name may hold bytes that are not text, which JSON cannot carry.
    with tags(*labels), suppress(FailedRun):
        with_task_runner(palma, job.config.service.dask_address)(printable(str(job.source)))
    return records[0]


def _publish_artifacts(record: Record) -> None:
    from palma_core.export.figures import render

    assert record.result
    picture = render(open_result(Path(record.result)), "png", dpi=90)
    address = "data:image/png;base64," + base64.b64encode(picture).decode()
    flags = "".join(f"\n- {plain_markdown(flag['message'])}" for flag in record.flags)
    summary = (
        "# "
        f"{plain_markdown(record.name)}\n\n![map]({address})\n\n{markdown_table(region_rows(record.regions))}\n{flags}"
    )
    create_markdown_artifact(summary, key=f"summary-{record.id}")
