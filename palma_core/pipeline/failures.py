"""What an error means for a job: a passing fault, or a record that says why there is no result."""

import errno
import logging
from pathlib import Path

from palma_core.errors import (
    InputError,
    NotDiffusionError,
    RunningError,
    StoppedError,
    UnfinishedError,
)
from palma_core.pipeline.job import Job
from palma_core.store.record import Record, Status

log = logging.getLogger("palma")
_FAULTS = {errno.ESTALE, errno.ENOTCONN, errno.EIO, errno.ETIMEDOUT, errno.EMFILE, errno.ENFILE}


def status_after(job: Job, error: Exception) -> Status:
    if isinstance(error, NotDiffusionError):
        return "skipped"
    waits = isinstance(error, RunningError) or (job.patient and isinstance(error, UnfinishedError))
    return "waiting" if waits else "failed"


def record_after(job: Job, fingerprint: str, error: Exception) -> Record:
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
    return job.record(status_after(job, error), fingerprint, str(error))


def over_time(job: Job) -> StoppedError:
    return StoppedError(
        job.source,
        f"took longer than its limit of {job.config.service.time_limit:g} s. Raise time_limit in "
        "[service], or use `palma reprocess`, which has no limit.",
    )


def is_passing(error: Exception, job: Job) -> bool:
    if isinstance(error, PermissionError) and error.filename:
        return not Path(error.filename).is_relative_to(job.source)
    from_network = type(error).__module__.partition(".")[0] in (
        "httpx",
        "httpcore",
        "prefect",
        "distributed",
    )
    return isinstance(error, OSError | MemoryError) or from_network or _hides_a_fault(error)


def _hides_a_fault(error: BaseException) -> bool:
    """A reader may have taken a fault of the share for one of the file."""
    cause = error.__cause__ or error.__context__
    return cause is not None and (getattr(cause, "errno", 0) in _FAULTS or _hides_a_fault(cause))
