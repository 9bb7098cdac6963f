"""A job names data and settings. Reading it gives what the other steps work on."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import palma_core
from palma_core.config import Config, Layer
from palma_core.errors import InputError
from palma_core.kinetics.series import open_series
from palma_core.readers.discovery import find_experiments
from palma_core.readers.experiment import Description, Experiment
from palma_core.readers.fingerprint import fingerprint
from palma_core.readers.read import describe, open_experiment
from palma_core.settings import Calibration, Model, Settings
from palma_core.store.record import Record, Status, record_id


class Job(Model):
    id: str
    source: Path
    members: tuple[Path, ...] = ()  # the experiments of a series; none for a single experiment
    config: Config = Config()
    overrides: Layer = {}
    patient: bool = False  # incomplete files are waited for, instead of failing

    @classmethod
    def for_experiment(cls, source: Path, config: Config, overrides: Layer | None = None) -> Self:
        return cls(id=record_id(source), source=source, config=config, overrides=overrides or {})

    @classmethod
    def for_series(cls, paths: list[Path], config: Config, overrides: Layer | None = None) -> Self:
        """Of every experiment at or under `paths`."""
        roots = sorted({path.resolve() for path in paths})
        members = tuple(dict.fromkeys(found for root in roots for found in find_experiments(root)))
        source = roots[0]
        while not all(root.is_relative_to(source) for root in roots) and source != source.parent:
            source = source.parent
        source = members[0] if len(members) == 1 else source
        name = record_id(source, tuple(roots) if len(roots) > 1 else ())
        return cls(
            id=name,
            source=source,
            members=members or (source,),
            config=config,
            overrides=overrides or {},
        )

    def fingerprint(self) -> str:
        return fingerprint(self.members or [self.source])

    def description(self) -> Description | None:
        for path in self.members or [self.source]:
            with suppress(InputError, OSError):
                return describe(path)
        return None

    def settings(self) -> Settings:
        description = self.description() if self.config.needs_description else None
        return self.config.settings_for(
            (*self.members, self.source)[0], description, self.overrides
        )

    def record(self, status: Status, fingerprint: str, error: str | None = None) -> Record:
        return Record(
            self.id,
            str(self.source),
            status,
            error,
            kind="series" if self.members else "experiment",
            members=[str(member) for member in self.members],
            fingerprint=fingerprint,
        )


@dataclass(frozen=True)
class Input:
    experiment: Experiment
    settings: Settings
    is_series: bool
    content_hash: str

    @property
    def key(self) -> str:
        """Names the result: the same data, settings and software are never computed twice."""
        facts = [
            self.content_hash,
            self.settings.model_dump_json(),
            self.is_series,
            palma_core.__version__,
        ]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:32]


def open_job(job: Job, settings: Settings) -> Experiment:
    if job.members:
        return open_series(job.source, job.members, settings.read)
    return open_experiment(job.source, settings.read)


def read_input(job: Job) -> Input:
    settings = job.settings()
    experiment = open_job(job, settings)
    is_series = bool(job.members) or (experiment.is_series and experiment.elapsed is not None)
    return Input(
        calibrated(experiment, settings.calibration), settings, is_series, experiment.content_hash()
    )


def calibrated(experiment: Experiment, calibration: Calibration) -> Experiment:
    scale = calibration.gradient_scale
    note = {"Calibration": f"gradients × {scale:.5g}, so b × {scale**2:.5g}"} if scale != 1 else {}
    return replace(
        experiment,
        b=experiment.b * scale**2,
        gradient=None if experiment.gradient is None else experiment.gradient * scale,
        planned_b=None if experiment.planned_b is None else experiment.planned_b * scale**2,
        nonuniformity=calibration.nonuniformity or experiment.nonuniformity,
        derivation=experiment.derivation | note,
    )
