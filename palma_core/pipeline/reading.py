"""Opens a job's files, and reads them into what the other steps work on."""

import hashlib
import json
from dataclasses import dataclass, replace

import palma_core
from palma_core.pipeline.job import Job
from palma_core.readers.experiment import Experiment
from palma_core.readers.read import open_experiment
from palma_core.readers.series import open_series
from palma_core.settings import Calibration, Settings


@dataclass(frozen=True)
class Opened:
    """The parameters have been read, but not yet the signal."""

    experiment: Experiment
    settings: Settings
    is_series: bool


@dataclass(frozen=True)
class Input(Opened):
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


def open_job(job: Job) -> Opened:
    settings = job.settings()
    if job.members:
        experiment = open_series(job.source, job.members, settings.read)
    else:
        experiment = open_experiment(job.source, settings.read)
    is_series = bool(job.members) or (experiment.is_series and experiment.elapsed is not None)
    return Opened(experiment, settings, is_series)


def read_input(opened: Opened) -> Input:
    experiment = calibrated(opened.experiment, opened.settings.calibration)
    return Input(experiment, opened.settings, opened.is_series, opened.experiment.content_hash())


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
