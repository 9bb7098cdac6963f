"""The way from a job to a record. With Prefect or without, these are the steps and their order.

    open → read → preprocess → examine the instrument → fit and invert → publish → record

Only opening comes before the engine, so that an ordinary spectrum costs no flow run.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from palma_core.errors import InputError, UnfinishedError
from palma_core.pipeline.failures import is_passing, record_after, status_after
from palma_core.pipeline.history import point_at, set_back
from palma_core.pipeline.job import Job
from palma_core.pipeline.reading import Input, Opened, open_job, read_input
from palma_core.pipeline.runner import Runner
from palma_core.store.housekeeping import drop_provisional
from palma_core.store.record import Record
from palma_core.store.results import is_whole, open_result, write_result
from palma_core.store.store import Store

if TYPE_CHECKING:
    import xarray as xr

Work = Callable[[Runner], Record]
Engine = Callable[[Work], Record]  # does the work with a runner of its own, as in a flow run


def process(job: Job, store: Store, engine: Engine) -> Record:
    """Bad data ends in a record. An OSError is a passing fault, and is raised for a later retry."""
    with store.lock(job.id):
        fingerprint = job.fingerprint()

        def without_result(error: Exception) -> Record:
            if is_passing(error, job):
                raise error
            record = record_after(job, fingerprint, error)
            return set_back(store, record) if fingerprint else record

        try:
            opened = open_job(job)
        except Exception as error:
            record = without_result(error)
            # A failure is shown where the facility looks for them: as a failed flow run.
            return engine(lambda _: record) if status_after(job, error) == "failed" else record

        def work(runner: Runner) -> Record:
            try:
                key, reused = _ensure_result(job, opened, fingerprint, store, runner)
            except Exception as error:
                return without_result(error)
            record = point_at(store, job.record("done", fingerprint), key, reused)
            return drop_provisional(store, record)

        return engine(work)


def _ensure_result(
    job: Job, opened: Opened, fingerprint: str, store: Store, runner: Runner
) -> tuple[str, bool]:
    """The result's key, and whether the store held it already."""
    given = runner.run(read_input, opened)
    if is_whole(store.result_path(given.key)):
        return given.key, True
    result = _compute(job, given, store, runner)
    if not given.experiment.running and job.fingerprint() != fingerprint:
        raise UnfinishedError(job.source, "changed while it was read. Try again once it is still.")
    runner.run(publish, result, store, job.id, given.key)
    return given.key, False


def _compute(job: Job, given: Input, store: Store, runner: Runner) -> "xr.Dataset":
    # Only now, so that a refusal or a result that exists already comes at once.
    from palma_core.pipeline.experiment_result import experiment_result
    from palma_core.pipeline.preprocessed import examine_input, preprocess_input

    data = runner.run(examine_input, given, runner.run(preprocess_input, given))
    if not given.is_series:
        return experiment_result(given, data, runner)
    from palma_core.pipeline.series_result import series_result

    before, earlier = store.get(job.id, brief=True), None
    if before and before.versions and before.kind == "series":
        with suppress(InputError):
            earlier = open_result(store.result_path(before.versions[-1].key))
    return series_result(given, data, runner, earlier)


def publish(result: "xr.Dataset", store: Store, record_id: str, key: str) -> None:
    write_result(result, store.staging_path(record_id), store.result_path(key))
