"""The Prefect flow: one flow run for each data set."""

from collections.abc import Sequence
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any, NoReturn

from prefect import flow, tags
from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import GlobalConcurrencyLimitCreate
from prefect.concurrency.sync import concurrency
from prefect.exceptions import Abort, ObjectAlreadyExists
from prefect.settings import get_current_settings
from prefect.states import Cancelled, Completed, Failed, State
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from flows.orchestration.reports import log_to_runs, report
from flows.orchestration.tasks import PrefectRunner
from palma_core.errors import InputError, StoppedError
from palma_core.export.markup import one_line, printable
from palma_core.pipeline.failures import over_time
from palma_core.pipeline.job import Job
from palma_core.pipeline.process import Work
from palma_core.pipeline.runner import Progress, usable_cores
from palma_core.store.record import Record, short_name

_LIMIT = "palma"  # a global concurrency limit, which does nothing until an operator enables it
_LEASE = 60.0  # s for which a killed run keeps its slot


@dataclass
class _Call:
    """What cannot be a flow's parameter: the server would store it, and Dask would pickle it."""

    work: Work
    runner: PrefectRunner
    record: Record | None = None


_call: ContextVar[_Call] = ContextVar("call")


@flow(name="palma", flow_run_name="{name}", persist_result=False)
def _palma(name: str, record: str, source: str) -> State[Any]:
    """Read, preprocess, invert in chunks, and publish one diffusion experiment or series."""
    return _process_call()


def _process_call() -> State[Any]:
    call = _call.get()
    with concurrency(_LIMIT, lease_duration=_LEASE):
        call.record = record = call.work(call.runner)
        report(record)
    if call.runner.cancelled:
        return Cancelled(message="No result was published.")
    if record.status == "done":
        return Completed()
    name = "Waiting" if record.status == "waiting" else "Failed"
    return Failed(name=name, message=printable(record.error or ""))


def run_flow(
    job: Job, work: Work, progress: Progress, labels: Sequence[str], limited: bool
) -> Record:
    """Run the flow in this process, against the configured server. A `limited` run has the
    service's time limit, and gives way to others once it turns out to be slow."""
    service, described = job.config.service, job.description()
    _offer_limit(get_current_settings().api.url)
    log_to_runs()
    chosen = _palma.with_options(
        task_runner=_task_runner(service.dask_address),
        timeout_seconds=service.time_limit if limited else None,
    )
    name = one_line(" ".join([short_name(job.source), described.title if described else ""]), 120)
    instrument = one_line(described.instrument, 60) if described else ""
    call = _Call(work, PrefectRunner(job.source, progress, limited and not service.dask_address))
    token, state = _call.set(call), None
    try:
        # The server refuses any further state of a run that it has already cancelled.
        with tags(*labels, *filter(None, [instrument])), suppress(Abort):
            state = chosen(name, job.id, printable(str(job.source)), return_state=True)
    finally:
        _call.reset(token)
    if call.record:
        return call.record
    if state and "exceeded timeout" in (state.message or ""):  # a share's timeout has the same name
        return work(_Stopped(over_time(job)))
    if state:
        state.result()
    raise ConnectionError("Prefect did not let the run start.")


@dataclass(frozen=True)
class _Stopped:
    """A runner for work that is only to note why it has ended."""

    reason: StoppedError

    def run(self, *_: Any) -> NoReturn:
        raise self.reason

    map = run


@cache
def _offer_limit(api_url: str | None) -> None:
    limit = GlobalConcurrencyLimitCreate(name=_LIMIT, limit=usable_cores(), active=False)
    with get_client(sync_client=True) as client, suppress(ObjectAlreadyExists):
        client.create_global_concurrency_limit(limit)


def _task_runner(dask_address: str | None) -> TaskRunner[Any]:
    if dask_address is None:
        return ThreadPoolTaskRunner(max_workers=usable_cores())
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(
            "dask_address", "needs the Dask extra: pip install 'palma-dosy[dask]'."
        ) from None
    runner: TaskRunner[Any] = DaskTaskRunner(address=dask_address)
    return runner
