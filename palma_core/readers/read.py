"""Opens a path with the reader that fits it."""

import os
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from palma_core.errors import InputError
from palma_core.readers.discovery import reader_for
from palma_core.readers.experiment import Experiment
from palma_core.settings import ReadSettings, checked

if TYPE_CHECKING:
    import xarray as xr

_MIN_DISTINCT_ROWS = 3


def open_experiment(path: Path, given: ReadSettings) -> Experiment:
    """The experiment at `path`, with its signal not yet loaded."""
    if not path.exists():
        raise InputError(path, "there is no such file or folder. Check the path.")
    folder = path if path.is_dir() else path.parent
    module = reader_for(os.listdir(folder))
    if module is None:
        raise InputError(path, "holds no experiment. Give a numbered Bruker folder, with acqus and ser in it.")
    experiment: Experiment = import_module(module).read(folder, given)
    distinct = len(np.unique(experiment.b))
    if not (np.isfinite(experiment.b) & (experiment.b >= 0) & (experiment.b < 1e20)).all():
        raise InputError(path, "gives impossible b-values. Check its gradient list and timings.")
    if distinct < _MIN_DISTINCT_ROWS:
        raise InputError(
            path,
            f"has only {distinct} different gradient strength(s), and a decay needs "
            f"{_MIN_DISTINCT_ROWS}. Acquire it again with 8 or more.",
        )
    return experiment


def read(path: str | os.PathLike[str], **options: Any) -> "xr.Dataset":
    """Read one experiment.

    `options` are the keys of the config's `[read]` table. The result holds `fid` (row, point),
    with `b` in s/m² along `row`; its attributes describe the run and how b was derived.
    Raises InputError, which names the file, the cause and the way out.
    """
    import xarray as xr

    experiment = open_experiment(Path(path), checked(ReadSettings, options, "read()"))
    signal = experiment.signal
    rows = {
        "b": (experiment.b, "s/m2"),
        "gradient": (experiment.gradient, "T/m"),
        "time": (experiment.elapsed, "s"),
    }
    return xr.Dataset(
        {"fid": (("row", "point"), signal.load(np.arange(len(experiment.b))))},
        coords={
            name: ("row", values, {"units": units})
            for name, (values, units) in rows.items()
            if values is not None
        },
        attrs={
            "source": str(experiment.source),
            **asdict(experiment.description),
            "width_hz": signal.width_hz,
            "reference_mhz": signal.reference_mhz,
            "centre_ppm": signal.centre_ppm,
            "delay": signal.delay,
            "derivation": experiment.derivation,
            "flags": experiment.flags,
        },
    )
