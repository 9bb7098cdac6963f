"""Opens a job's files, and reads them into what the other steps work on."""

import hashlib
import json
from dataclasses import dataclass, replace

import palma_core
from palma_core.errors import InputError, RunningError
from palma_core.pipeline.job import Job
from palma_core.readers.experiment import Experiment
from palma_core.readers.read import open_experiment
from palma_core.readers.series import open_series
from palma_core.results.flags import Flag, FlagCode
from palma_core.settings import Calibration, Settings


@dataclass(frozen=True)
class Opened:
    """The parameters have been read, but not yet the signal."""

    experiment: Experiment
    job: Job
    settings: Settings


@dataclass(frozen=True)
class Input:
    experiment: Experiment
    settings: Settings
    is_series: bool
    content_hash: str
    restored: bool = False  # from a stored result, since the raw data are gone

    @property
    def key(self) -> str:
        """Names the result: the same data, settings and software are never computed twice."""
        facts = [
            self.content_hash,
            self.settings.model_dump_json(),
            self.is_series,
            palma_core.__version__,
            self.restored,
            self.experiment.running,
        ]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:32]


def open_job(job: Job) -> Opened:
    settings = job.settings()
    if job.members:
        experiment = open_series(job.source, job.members, settings.read)
    else:
        experiment = open_experiment(job.source, settings.read)
    return Opened(experiment, job, settings)


def read_input(opened: Opened) -> Input:
    from palma_core.pipeline.unused import unused_flags

    settings = opened.settings
    experiment = calibrated(opened.experiment, settings.calibration)
    is_series, flags = _what_repeats_are(opened)
    flags += unused_flags(experiment, settings, opened.job.overrides, is_series)
    experiment = replace(experiment, flags=[*experiment.flags, *flags])
    return Input(experiment, settings, is_series, experiment.content_hash())


def _what_repeats_are(opened: Opened) -> tuple[bool, list[Flag]]:
    """Whether it is a series: as the user says, or else if its gradients come round on a sample
    that changes. While the run goes on, that cannot be known yet."""
    experiment, job, told = opened.experiment, opened.job, opened.settings.read.repeats
    timed = experiment.elapsed is not None
    if told == "series" and not timed:
        raise InputError(
            experiment.source,
            "does not say when its rows were acquired, so it cannot be a series. Give --row-time "
            "SECONDS; a table needs a time column.",
        )
    could_be = timed and experiment.cycles and not told
    asked_for = could_be and (experiment.running or "kinetics" in job.overrides)
    if job.members or told == "series" or asked_for:
        return True, []
    if experiment.running:
        raise RunningError(
            experiment.source, "is still being acquired. Try again when it has ended."
        )
    if len(set(experiment.b.tolist())) == len(experiment.b):
        return False, []
    from palma_core.analysis.repeats import changes_between_repeats

    if not changes_between_repeats(experiment):
        return False, []
    if could_be:
        return True, []
    message = (
        "The signal changes between repeats of the same gradients, but all rows were taken for one "
        "decay. If the sample changed, run `palma kinetics`"
        + ("." if timed else " with --row-time. If these are several samples, part them.")
    )
    return False, [
        Flag(code=FlagCode.REPEATS_DIFFER if timed else FlagCode.NO_TIMES, message=message)
    ]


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
