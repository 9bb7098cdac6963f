"""Calibrates a probe on an experiment."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from palma_core.analysis.calibration import Calibrated, calibrate, water_diffusion
from palma_core.config import Config, Layer
from palma_core.pipeline.job import Job
from palma_core.pipeline.preprocessed import preprocess_input
from palma_core.pipeline.reading import open_job, read_input

_WINGS = 5.0  # an automatic region is widened by this many times its width on each side


def calibrate_probe(
    path: Path,
    config: Config,
    overrides: Layer,
    heavy: bool,
    kelvin: float | None,
    true_diffusion: float | None,
    nonuniform: bool,
) -> tuple[str, float, Calibrated]:
    """The probe's name, the standard's true D, and the calibration."""
    nominal = overrides | {"calibration": {"gradient_scale": 1.0}}
    given = replace(
        read_input(open_job(Job.for_experiment(path.resolve(), config, nominal))), is_series=False
    )
    description = given.experiment.description
    expected = true_diffusion or water_diffusion(path, kelvin or description.temperature, heavy)
    data = preprocess_input(given)
    regions = data.regions() or {"all": (data.spectra.ppm[0], data.spectra.ppm[-1])}
    largest = int(np.argmax(data.integrals(regions)[0].values.max(axis=0)))
    low, high = list(regions.values())[largest]
    if not given.settings.regions and not data.spectra.names:
        others = [
            limit for limits in regions.values() for limit in limits if not low <= limit <= high
        ]
        room = min(
            [
                _WINGS * (high - low),
                *(min(abs(limit - low), abs(limit - high)) / 2 for limit in others),
            ]
        )
        low, high = low - room, high + room
    decay, _ = data.integrals({"standard": (low, high)})
    return (
        description.probe or description.instrument or "*",
        expected,
        calibrate(path, decay, expected, nonuniform),
    )
