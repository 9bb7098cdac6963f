"""Which jobs the experiments in the watched folders call for, under the config's rules."""

import time
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

from palma_core.config import Config
from palma_core.pipeline.job import Job
from palma_core.readers.discovery import experiments_in_file, find_experiments, is_data_file
from palma_core.store.manifest import is_whole
from palma_core.store.record import Record, record_id
from palma_core.store.store import Store


def in_series(path: Path, config: Config) -> bool:
    rules = [rule for rule in config.rules if rule.series]
    if not rules:
        return False
    description = (
        Job.for_experiment(path, config).description() if config.needs_description else None
    )
    return any(rule.matches(path, description) for rule in rules)


def single_jobs(path: Path, config: Config) -> list[Job]:
    """Several, if it is a zip of several experiments or a file of several tables."""
    sources = experiments_in_file(path) if is_data_file(path.name) else [path]
    return [
        Job(id=record_id(source), source=source, config=config, patient=True, cause="arrival")
        for source in sources
    ]


def series_job(parent: Path, members: Iterable[Path], config: Config) -> Job:
    return Job(
        id=record_id(parent),
        source=parent,
        members=tuple(sorted(members)),
        config=config,
        patient=True,
        cause="arrival",
    )


def is_dealt_with(job: Job, store: Store, fingerprint: str) -> bool:
    """Whether the store has the last word on these very files."""
    record = store.get(job.id, brief=True)
    return record is not None and record.is_last_word_on(fingerprint) and not needs_repair(record)


def needs_repair(record: Record) -> bool:
    return record.result is not None and not record.archived and not is_whole(Path(record.result))


def jobs_under(path: Path, config: Config) -> list[Job]:
    """A member of a series calls for the whole series."""
    jobs: list[Job] = []
    parents = set()
    for source in find_experiments(path):
        if in_series(source, config):
            parents.add(source.parent)
        else:
            jobs += single_jobs(source, config)
    for parent in sorted(parents):
        siblings = (found for found in find_experiments(parent) if found.parent == parent)
        jobs.append(series_job(parent, (s for s in siblings if in_series(s, config)), config))
    return jobs


def with_patience(job: Job, store: Store) -> Job:
    """For callers that come and go: the record says how long these files have been waited for."""
    record = store.get(job.id, brief=True)
    if not record or record.status != "waiting" or record.fingerprint != job.fingerprint():
        return job
    waited = time.time() - datetime.fromisoformat(record.updated).timestamp()
    return job.but(patient=waited < job.config.service.patience)


def jobs_at_rest(jobs: Sequence[Job], store: Store, settle: float) -> list[Job]:
    """Those that are due, and whose files do not change during the settle time."""
    due = [(job, seen) for job in jobs if not is_dealt_with(job, store, seen := job.fingerprint())]
    time.sleep(settle if due else 0)
    return [with_patience(job, store) for job, seen in due if job.fingerprint() == seen]
