"""Calibrates a probe on an experiment."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from palma_core.analysis.calibration import Calibrated, calibrate, water_diffusion
from palma_core.config import Config
from palma_core.layers import Layer
from palma_core.pipeline.job import Job
from palma_core.pipeline.preprocessed import preprocess_input
from palma_core.pipeline.reading import open_job, read_input
from palma_core.readers.discovery import experiments_in_file
from palma_core.results.description import Description
from palma_core.results.flags import Flag
from palma_core.store.store import Store

_WINGS = 5.0  # an automatic region is widened by this many times its width on each side


def calibrate_probe(
    path: Path,
    config: Config,
    overrides: Layer,
    heavy: bool,
    kelvin: float | None,
    true_diffusion: float | None,
    nonuniform: bool,
    store: Store,
) -> tuple[str | None, float, Calibrated, list[Flag]]:
    """The probe's name if it is known, the standard's true D, the calibration, and any doubts
    about the input."""
    found = experiments_in_file(path.resolve())
    source = found[0] if len(found) == 1 else path.resolve()
    nominal = overrides | {"calibration": {"gradient_scale": 1.0}}
    job = Job.for_experiment(source, config, nominal).with_calibrations(store)
    given = replace(read_input(open_job(job)), is_series=False)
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
        _probe_name(description),
        expected,
        calibrate(path, decay, expected, nonuniform),
        given.experiment.flags,
    )


def _probe_name(description: Description) -> str | None:
    """A benchtop instrument has one probe for life, and its serial number names that."""
    is_benchtop = description.format == "Spinsolve" and description.instrument != "Spinsolve"
    return description.probe or (description.instrument if is_benchtop else None)
