"""Takes one job to a record. With Prefect or without, these are the steps and their order."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from palma_core.errors import InputError, NotDiffusionError, RunningError, UnfinishedError
from palma_core.pipeline.job import Input, Job, open_job, read_input
from palma_core.pipeline.runner import Runner
from palma_core.store.history import point_at, set_back
from palma_core.store.housekeeping import drop_provisional
from palma_core.store.record import Record, Status
from palma_core.store.results import is_whole, open_result, write_result
from palma_core.store.store import Store

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger("palma")


def screen(job: Job, store: Store) -> Record | None:
    """The record of a source that is not worth a flow run, such as an ordinary spectrum."""
    fingerprint = job.fingerprint()
    try:
        open_job(job, job.settings())
    except InputError as error:
        if _status(job, error) != "failed":
            return _turn_away(job, store, fingerprint, error)
    except Exception:  # `process` will meet it again, and deal with it
        return None
    return None


def process(job: Job, store: Store, runner: Runner) -> Record:
    """Bad data ends in a record. An OSError is a passing fault, and is raised for a later retry."""
    with store.lock(job.id):
        fingerprint = job.fingerprint()
        try:
            given = runner.run(read_input, job)
            reused = is_whole(store.result_path(given.key))
            if not reused:
                result = _compute(job, given, store, runner)
                if not given.experiment.running and job.fingerprint() != fingerprint:
                    raise UnfinishedError(
                        job.source, "changed while it was read. Try again once it is still."
                    )
                runner.run(publish, result, store, job.id, given.key)
        except Exception as error:
            if _is_passing(error, job):
                raise
            outcome = _outcome(job, fingerprint, error)
            return set_back(store, outcome) if fingerprint else outcome
        return drop_provisional(
            store, point_at(store, job.record("done", fingerprint), given.key, reused)
        )


def _compute(job: Job, given: Input, store: Store, runner: Runner) -> "xr.Dataset":
    # Only now, so that a refusal or a result that exists already comes at once.
    from palma_core.pipeline.mapping import map_experiment
    from palma_core.pipeline.prepared import preprocess_input

    prepared = runner.run(preprocess_input, given)
    if not given.is_series:
        return map_experiment(given, prepared, runner)
    from palma_core.pipeline.following import follow_series

    before, earlier = store.get(job.id), None
    if before and before.versions and before.kind == "series":
        with suppress(InputError):
            earlier = open_result(store.result_path(before.versions[-1]["key"]))
    return follow_series(given, prepared, runner, earlier)


def publish(result: "xr.Dataset", store: Store, record_id: str, key: str) -> None:
    write_result(result, store.staging_path(record_id), store.result_path(key))


def _turn_away(job: Job, store: Store, fingerprint: str, error: InputError) -> Record:
    with store.lock(job.id):
        return set_back(store, _outcome(job, fingerprint, error))


def _status(job: Job, error: InputError) -> Status:
    if isinstance(error, NotDiffusionError):
        return "skipped"
    waits = isinstance(error, RunningError) or (job.patient and isinstance(error, UnfinishedError))
    return "waiting" if waits else "failed"


def _outcome(job: Job, fingerprint: str, error: Exception) -> Record:
    if isinstance(error, PermissionError):
        error = InputError(
            error.filename, "may not be read by this user. Give the user read permission."
        )
    if not isinstance(error, InputError):
        log.debug("Unexpected error in %s", job.source, exc_info=error)
        problem = (
            f"could not be processed ({type(error).__name__}: {error}). Check that its files are "
            "intact; if so, please report this."
        )
        error = InputError(job.source, problem)
    return job.record(_status(job, error), fingerprint, str(error))


def _is_passing(error: Exception, job: Job) -> bool:
    if isinstance(error, PermissionError) and error.filename:
        return not Path(error.filename).is_relative_to(job.source)
    from_network = type(error).__module__.partition(".")[0] in (
        "httpx",
        "httpcore",
        "prefect",
        "distributed",
    )
    return isinstance(error, OSError | MemoryError) or from_network
