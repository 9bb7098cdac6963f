"""Opens a path with the reader that fits it."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from palma_core.errors import InputError, NotDiffusionError, UnfinishedError
from palma_core.readers.archive import split_at_zip, unpack
from palma_core.readers.discovery import (
    experiments_in_file,
    experiments_in_zip,
    reader_of,
    split_at_table,
)
from palma_core.readers.experiment import Experiment, Fids
from palma_core.results.description import Description
from palma_core.results.flags import Flag, unused_settings
from palma_core.results.model import plain
from palma_core.settings import ReadSettings, checked

if TYPE_CHECKING:
    import xarray as xr

_MIN_DISTINCT_ROWS = 3
_FEWEST_POINTS = 32
_ALWAYS_HEEDED = {"row_time", "probe", "repeats"}  # or judged after reading
_KNOWN = (
    "Give a numbered Bruker folder, a Varian .fid or Spinsolve folder, a zip of one, "
    "or a table of decays (.csv, .tsv, .txt, .xlsx)."
)
T = TypeVar("T")


def open_experiment(path: Path, given: ReadSettings, as_member: bool = False) -> Experiment:
    """The experiment at `path`, with its signal not yet loaded. A member of a series may be a
    single gradient."""

    def read_with(reader: ModuleType, local: Path) -> Experiment:
        chosen = getattr(reader, "read_member", reader.read) if as_member else reader.read
        experiment: Experiment = chosen(local, given)
        return experiment

    with np.errstate(all="ignore"):  # what overflows in a damaged file is refused below
        experiment, unpacked = _visit(path, read_with)
    experiment = replace(experiment, source=path, keep_alive=unpacked)
    if given.row_time:
        experiment = replace(
            experiment, elapsed=given.row_time * (np.arange(len(experiment.b)) + 0.5)
        )
    if given.probe:
        description = replace(experiment.description, probe=given.probe)
        experiment = replace(experiment, description=description)
    experiment = replace(experiment, flags=[*experiment.flags, *_unheeded(experiment, given)])
    if isinstance(experiment.signal, Fids) and experiment.signal.points < _FEWEST_POINTS:
        raise InputError(path, f"has under {_FEWEST_POINTS} points in a row. Acquire a longer FID.")
    if not (np.isfinite(experiment.b) & (experiment.b >= 0) & (experiment.b < 1e20)).all():
        raise InputError(path, "gives impossible b-values. Check its gradient list and timings.")
    distinct = len(np.unique(experiment.b))
    if distinct < _MIN_DISTINCT_ROWS and not as_member:
        raise (UnfinishedError if experiment.running else InputError)(
            path,
            f"has only {distinct} different gradient strength(s), and a decay needs "
            f"{_MIN_DISTINCT_ROWS}. Acquire 8 or more.",
        )
    return experiment


def open_ordinary(path: Path) -> Experiment | None:
    """The 1D spectrum at `path`, if it is one and its vendor's reader can tell."""

    def read_with(reader: ModuleType, local: Path) -> Experiment | None:
        found: Experiment | None = getattr(reader, "read_ordinary", lambda _: None)(local)
        return found

    with suppress(InputError):
        experiment, unpacked = _visit(path, read_with)
        return experiment and replace(experiment, source=path, keep_alive=unpacked)
    return None


def _unheeded(experiment: Experiment, given: ReadSettings) -> list[Flag]:
    keys = given.model_dump(exclude_defaults=True).keys() - experiment.heeded - _ALWAYS_HEEDED
    if not keys:
        return []
    source = experiment.derivation.get("Gradients from")
    why = (
        f"its gradients come from {source}" if source else f"its b is {experiment.derivation['b']}"
    )
    return [unused_settings(sorted(keys), f"{why}. `palma inspect` shows how b was derived")]


def describe(path: Path) -> Description:
    """What rules are matched on, also of data that cannot be read without those rules."""
    description: Description = _visit(path, lambda reader, local: reader.describe(local))[0]
    return description


def _visit(path: Path, action: Callable[[ModuleType, Path], T]) -> tuple[T, object]:
    """What `action` makes of the data at `path`, and the folder into which it was unpacked."""
    file, inner = split_at_zip(path)
    if inner is None:
        return action(_reader(path), path), None
    if inner == PurePosixPath():
        inside = experiments_in_zip(file)
        if not inside:
            raise NotDiffusionError(file, f"holds no experiment. {_KNOWN}")
        if len(inside) > 1:
            raise InputError(
                file, f"holds {len(inside)} experiments. Name one, as in {file / inside[0]}."
            )
        inner = inside[0]
    folder = unpack(file, inner)
    local = Path(folder.name, inner)
    try:
        return action(_reader(local), local), folder
    except InputError as error:
        folder.cleanup()
        # Whole as a zip, it will not be completed by waiting.
        kind = NotDiffusionError if isinstance(error, NotDiffusionError) else InputError
        raise kind(error.source.replace(folder.name, str(file)), error.problem) from None


def _reader(path: Path) -> ModuleType:
    if not split_at_table(path)[0].exists():
        raise InputError(path, "there is no such file or folder. Check the path.")
    module = reader_of(path)
    if module is None:
        raise NotDiffusionError(path, f"is not data of a known kind. {_KNOWN}")
    return import_module(f"palma_core.readers.{module}")


def read(path: str | os.PathLike[str], **options: Any) -> "xr.Dataset":
    """Read one experiment.

    `options` are the keys of the config's `[read]` table. The result holds `fid` (row, point), or
    `spectra` (row, ppm) for tables and processed data, with `b` in s/m² along `row`. Its
    attributes describe the run and how b was derived.
    Raises InputError, which names the file, the cause and the way out.
    """
    import xarray as xr

    found = experiments_in_file(Path(path))
    source = found[0] if len(found) == 1 else Path(path)
    experiment = open_experiment(source, checked(ReadSettings, options, "read()"))
    signal = experiment.signal
    along_rows = {
        "b": (experiment.b, "s/m2"),
        "gradient": (experiment.gradient, "T/m"),
        "time": (experiment.elapsed, "s"),
    }
    result = xr.Dataset(
        coords={
            name: ("row", values, {"units": units})
            for name, (values, units) in along_rows.items()
            if values is not None
        },
        attrs={
            "source": str(source),
            **asdict(experiment.description),
            "derivation": experiment.derivation,
            "flags": plain(experiment.flags),
        },
    )
    values = signal.load(np.arange(len(experiment.b)))
    if isinstance(signal, Fids):
        axis = {
            name: getattr(signal, name)
            for name in ("width_hz", "reference_mhz", "centre_ppm", "delay")
        }
        return result.assign(fid=(("row", "point"), values)).assign_attrs(axis)
    names = {"name": ("ppm", list(signal.names))} if signal.names else {}
    return result.assign(spectra=(("row", "ppm"), values)).assign_coords(
        {"ppm": signal.ppm, **names}
    )
