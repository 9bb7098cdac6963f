"""Which jobs the experiments in the watched folders call for, under the config's rules."""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from palma_core.config import Config
from palma_core.pipeline.job import Job
from palma_core.readers.discovery import experiments_in_file, find_experiments, is_data_file
from palma_core.store.record import record_id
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
        Job(id=record_id(source), source=source, config=config, patient=True) for source in sources
    ]


def series_job(parent: Path, members: Iterable[Path], config: Config) -> Job:
    return Job(
        id=record_id(parent),
        source=parent,
        members=tuple(sorted(members)),
        config=config,
        patient=True,
    )


def is_dealt_with(job: Job, store: Store, fingerprint: str) -> bool:
    """Whether the store has the last word on these very files."""
    record = store.get(job.id, brief=True)
    return record is not None and record.is_last_word_on(fingerprint)


def jobs_at_rest(folders: Sequence[Path], store: Store, config: Config) -> list[Job]:
    """One look at the folders, for a scheduled scan: the jobs that are due, and whose files do not
    change during the settle time."""
    jobs: list[Job] = []
    series = defaultdict(list)
    for path in (found for folder in folders for found in find_experiments(folder)):
        if in_series(path, config):
            series[path.parent].append(path)
        else:
            jobs += single_jobs(path, config)
    jobs += [series_job(parent, members, config) for parent, members in series.items()]
    due = [(job, seen) for job in jobs if not is_dealt_with(job, store, seen := job.fingerprint())]
    time.sleep(config.service.settle if due else 0)
    return [job for job, seen in due if job.fingerprint() == seen]
