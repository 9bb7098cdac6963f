"""Calibrates a probe on an experiment, and keeps the outcome in the config."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import tomlkit

from palma_core.analysis.calibration import Calibrated, calibrate, water_diffusion
from palma_core.config import Config, Layer, toml_text
from palma_core.pipeline.job import Job, read_input
from palma_core.pipeline.prepared import preprocess_input
from palma_core.settings import Calibration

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
        read_input(Job.for_experiment(path.resolve(), config, nominal)), is_series=False
    )
    description = given.experiment.description
    expected = true_diffusion or water_diffusion(path, kelvin or description.temperature, heavy)
    prepared = preprocess_input(given)
    regions = prepared.regions() or {"all": (prepared.spectra.ppm[0], prepared.spectra.ppm[-1])}
    largest = int(np.argmax(prepared.integrals(regions)[0].values.max(axis=0)))
    low, high = list(regions.values())[largest]
    if not given.settings.regions and not prepared.spectra.names:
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
    decay, _ = prepared.integrals({"standard": (low, high)})
    return (
        description.probe or description.instrument or "*",
        expected,
        calibrate(path, decay, expected, nonuniform),
    )


def probe_table(probe: str, calibration: Calibration) -> str:
    return tomlkit.dumps({"probes": {probe: calibration.model_dump(exclude_defaults=True)}})


def keep_calibration(file: Path, probe: str, calibration: Calibration) -> None:
    """The rest of the file, comments included, stays as it is."""
    document = tomlkit.parse(toml_text(file)) if file.exists() else tomlkit.document()
    table = next((key for key in document if key.lower() == "probes"), "probes")
    document.setdefault(table, tomlkit.table(is_super_table=True))[probe] = calibration.model_dump(
        exclude_defaults=True
    )
    aside = file.with_name(f".{file.name}.tmp")
    aside.write_text(tomlkit.dumps(document), encoding="utf-8")
    aside.replace(file.resolve())
