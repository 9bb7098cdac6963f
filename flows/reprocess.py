"""Turns a stored record back into a job."""

from contextlib import suppress
from pathlib import Path

from palma_core.config import Config, Layer
from palma_core.errors import InputError
from palma_core.pipeline.job import Job
from palma_core.store.record import Record
from palma_core.store.results import read_attributes
from palma_core.store.store import Store


def job_to_redo(
    store: Store, record: Record, overrides: Layer, config: Config | None = None
) -> Job:
    """`overrides` go on top of `config`, or else on top of the settings of the newest version."""
    if config is None and record.versions:
        with suppress(InputError):
            config = Config.model_validate(
                read_attributes(store.result_path(record.versions[-1]["key"]))["settings"]
            )
    members = tuple(map(Path, record.members))
    return Job(
        id=record.id,
        source=Path(record.source),
        members=members,
        config=config or Config(),
        overrides=overrides,
    )
