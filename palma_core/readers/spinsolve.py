"""Magritek Spinsolve folders, as the Expert software writes them."""

import re
import struct
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from palma_core.arrays import Complexes, Integers
from palma_core.errors import InputError, NotDiffusionError, UnfinishedError
from palma_core.limits import MAX_DATA_BYTES, check_shape, checked_size
from palma_core.readers.b_values import Listed, Schedule, Timing, given_timing
from palma_core.readers.experiment import Experiment, Fids
from palma_core.readers.gradient_list import read_given_list, read_own_list
from palma_core.readers.gradient_scale import Scale
from palma_core.readers.nuclei import nucleus_name
from palma_core.readers.parameters import ParameterFile
from palma_core.results.description import Description
from palma_core.results.flags import disagreement, stopped_run
from palma_core.settings import ReadSettings
from palma_core.text import read_text

_HEADER = struct.Struct("<12s5i")
_COMPLEX_FLOATS = 501


class AcquPar(ParameterFile):
    def __init__(self, file: Path) -> None:
        self.file = file
        if not file.is_file():
            raise UnfinishedError(file, "is missing. Copy the whole folder again.")
        self._values = dict(re.findall(r"^[ \t]*(\w+)[ \t]*=(.*)", read_text(file), re.MULTILINE))

    def text(self, name: str, index: int | None = None) -> str:
        return str(self._values.get(name, "")).strip().strip('"')


def describe(folder: Path) -> Description:
    acqu = AcquPar(folder / "acqu.par")
    try:
        started = datetime.strptime(acqu.text("expName")[:13], "%y%m%d-%H%M%S").isoformat()
    except ValueError:
        started = None
    return Description(
        format="Spinsolve",
        title=acqu.text("expName"),
        nucleus=nucleus_name(acqu.text("nucleus")),
        pulse_program=acqu.text("experiment"),
        instrument=f"Spinsolve {acqu.text('specID')}".strip(),
        started=started,
        scans=acqu.integer("nrScans", 0) or None,
        receiver_gain=10 ** (min(acqu.number("rxGain", default=0), 200) / 20),
    )


def read(folder: Path, given: ReadSettings) -> Experiment:
    acqu = AcquPar(folder / "acqu.par")
    name, listing = acqu.text("experiment"), given.gradients or folder / "gradients.par"
    stock = name.upper() in ("PGSTE", "PGSE")
    if not stock and not acqu.text("bDelta") and not listing.is_file():
        if not name:
            raise UnfinishedError(acqu.file, "is cut off or damaged. Copy it again.")
        raise NotDiffusionError(
            folder, f"is not a diffusion experiment, but {name!r}. Choose a PGSTE or PGSE folder."
        )
    # data.2d is written after the last row, so a whole one proves that the run has ended.
    signal, planned = _fids(folder / "data.2d", acqu)
    listed = _gradients(folder, acqu, given)
    if len(listed.values) != planned:
        raise UnfinishedError(
            listing,
            f"has {len(listed.values)} gradients but data.2d holds {planned} rows. Supply the full "
            "list with --gradients FILE.",
        )
    rows = planned
    while rows and not signal.load(np.array([rows - 1])).any():
        rows -= 1
    if rows < planned and (acqu.number("percentageCompleted", default=0) >= 100 or not rows):
        raise UnfinishedError(
            folder / "data.2d", f"only {rows} of its {planned} rows hold data. Copy it again."
        )

    if listed.are_b:
        schedule = Schedule.as_listed(listed)
    else:
        known = _stock_timing(acqu) if stock else None
        timing = given_timing(folder, given, known, f"the experiment {name!r}")
        schedule = Schedule.of(folder, listed, timing, acqu.text("nucleus"), given)
    row_time = acqu.number("nrScans", default=0) * acqu.number("repTime", default=0) / 1e3
    elapsed = row_time * (acqu.number("dummyCycles", default=0) + 0.5 + np.arange(rows))
    return Experiment.of(
        folder,
        schedule,
        signal,
        describe(folder),
        rows,
        [stopped_run(rows, planned)] if rows < planned else [],
        elapsed=elapsed if row_time > 0 else None,
    )


def _stock_timing(acqu: AcquPar) -> Timing:
    """The flat top lasts lDelta, and the two ramps together have the area of one."""
    delta = acqu.positive("lDelta") + acqu.number("gradRamp")
    return Timing("monopolar", delta / 1e3, acqu.positive("bDelta") / 1e3)


def _gradients(folder: Path, acqu: AcquPar, given: ReadSettings) -> Listed:
    own, scale = folder / "gradients.par", Scale(acqu.number("gradMax", default=0) / 1e3 or None)
    if given.gradients:
        if given.gradients.name == own.name and not given.gradient_unit:
            return read_own_list(given.gradients, "T/m", scale, given).heeding("gradients")
        with suppress(InputError):
            scale = replace(scale, known=read_own_list(own, "T/m", scale, given).values)
        return read_given_list(given.gradients, scale, given)
    if not own.is_file():
        raise UnfinishedError(folder, "has no gradients.par. Copy it, or supply --gradients FILE.")
    listed = read_own_list(own, "T/m", scale, given)
    if scale.peak and not listed.are_b and (top := np.abs(listed.values).max()) > 1.1 * scale.peak:
        message = (
            f"gradients.par runs up to {top:.4g} T/m, but gradMax is {scale.peak:.4g} T/m. If it "
            "has another unit, name it with --gradients and --gradient-unit."
        )
        listed = listed.flagged(disagreement(message))
    return listed


def _fids(file: Path, acqu: AcquPar) -> tuple[Fids, int]:
    if not file.is_file() or checked_size(file, MAX_DATA_BYTES) < _HEADER.size:
        raise UnfinishedError(
            file, "is missing or empty. It is written when the run ends: copy the folder then."
        )
    with file.open("rb") as stream:
        magic, kind, points, rows, *_ = _HEADER.unpack(stream.read(_HEADER.size))
    if magic != b"SORPATAD1.1V" or kind != _COMPLEX_FLOATS:
        raise InputError(
            file, "does not hold complex Spinsolve data. Copy the original file again."
        )
    check_shape(file, rows, points)
    if file.stat().st_size != _HEADER.size + 8 * rows * points:
        raise UnfinishedError(
            file, f"is not the size of the {rows} rows that it declares. Copy it again."
        )

    def load(chosen: Integers) -> Complexes:
        parts = [
            np.fromfile(file, "<c8", points, offset=_HEADER.size + 8 * points * int(row))
            for row in chosen
        ]
        if not all(
            len(part) == points and (np.abs(part.view("<f4")) < 1e30).all() for part in parts
        ):
            raise InputError(
                file, "is cut off, or holds values that are not numbers. Copy it again."
            )
        return np.array(parts, dtype=complex).conj()

    width, reference = 1e6 / acqu.positive("dwellTime"), acqu.positive("b1Freq")
    return Fids(
        load, points, width, reference, (acqu.number("lowestFrequency") + width / 2) / reference
    ), rows
