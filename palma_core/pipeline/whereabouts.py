"""What has become of a record's raw data: archived, or turned up under another name."""

from dataclasses import replace
from pathlib import Path

from palma_core.errors import InputError
from palma_core.pipeline.job import Job
from palma_core.pipeline.reading import calibrated
from palma_core.readers.experiment import Experiment
from palma_core.readers.fingerprint import fingerprint, signature
from palma_core.results.flags import Flag, FlagCode
from palma_core.store.record import Record
from palma_core.store.results import read_findings, read_provenance
from palma_core.store.store import Store


def lost_data(before: Record | None, job: Job, signatures: list[str]) -> list[str]:
    """The signatures of what the newest version was made from, and is there no longer."""
    if before is None or not before.versions:
        return []
    if not signatures:
        return before.signatures or [before.id]
    if len(before.members) < 2 or (job.cause == "command" and job.reset):
        return []  # a single run that has changed has been acquired further, or anew
    if not before.signatures:  # version 0.1 noted only the paths
        return [member for member in before.members if not signature(Path(member))]
    gone = [one for one in before.signatures if one not in signatures]
    # As many as still have data at their old place have been acquired anew.
    anew = sum(
        signature(member) not in ("", *before.signatures) for member in before.sources if gone
    )
    return gone[anew:]


def lost_members_flag(count: int) -> Flag:
    message = (
        f"{count} experiment(s) that an earlier version of this series held are gone from its "
        "folder, so this one lacks them. That version is kept. If they were removed on purpose, "
        "`palma kinetics --reset` clears this."
    )
    return Flag(code=FlagCode.MISSING_EXPERIMENT, message=message)


def renamed_from(
    store: Store, signatures: list[str], experiment: Experiment | None
) -> Record | None:
    """The record of the same data at a path that no longer exists."""
    holders = [
        record
        for record in (store.mentioning(signatures[0]) if signatures else ())
        if set(record.signatures) <= set(signatures)
        and (len(record.signatures) > 1) == (len(signatures) > 1)
    ]
    gone = next((one for one in holders if not fingerprint([one.source])), None)
    if gone or experiment is None:
        return gone
    unsigned = (
        record
        for record in store.mentioning(experiment.description.started or '"started": null')
        if record.versions and not record.signatures and not fingerprint([record.source])
    )
    return next((one for one in unsigned if _was_read_as(store, one, experiment)), None)


def _was_read_as(store: Store, record: Record, experiment: Experiment) -> bool:
    """Version 0.1 kept a hash of what it had read, and that includes its first few flags."""
    path = store.result_path(record.versions[-1].key)
    try:
        made, flags = read_provenance(path), read_findings(path).flags
    except InputError:
        return False
    as_then = calibrated(experiment, made.settings.calibration)
    as_then = replace(as_then, description=made.description, ordinary=None)
    return any(
        replace(as_then, flags=flags[:count]).content_hash() == made.input_hash
        for count in range(min(len(flags), 3) + 1)
    )
