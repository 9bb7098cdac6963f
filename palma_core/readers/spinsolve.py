"""Magritek Spinsolve folders, as the Expert software writes them."""

import re
import struct
from datetime import datetime
from pathlib import Path

import numpy as np

from palma_core.arrays import Complexes, Integers
from palma_core.errors import InputError, NotDiffusionError, UnfinishedError
from palma_core.limits import MAX_DATA_BYTES, check_shape, checked_size
from palma_core.readers.b_values import Timing, b_from_gradients, given_timing, nucleus_name
from palma_core.readers.experiment import Experiment, Fids
from palma_core.readers.gradient_list import read_gradient_list
from palma_core.readers.parameters import ParameterFile
from palma_core.results.description import Description
from palma_core.results.flags import stopped_run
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
    signal, planned = _fids(folder / "data.2d", acqu)
    if not acqu.text("percentageCompleted"):
        raise UnfinishedError(
            acqu.file, "does not say that the run has ended. Copy it again once it has."
        )
    if not listing.is_file():
        raise UnfinishedError(folder, "has no gradients.par. Copy it, or supply --gradients FILE.")
    gradient, are_b = read_gradient_list(listing, "g/cm" if given.gradients else "t/m")
    if len(gradient) != planned:
        raise UnfinishedError(
            listing,
            f"has {len(gradient)} gradients but data.2d holds {planned} rows. Supply the full "
            "list with --gradients FILE.",
        )
    rows = planned
    while rows and not signal.load(np.array([rows - 1])).any():
        rows -= 1
    if rows < planned and (acqu.number("percentageCompleted") >= 100 or not rows):
        raise UnfinishedError(
            folder / "data.2d", f"only {rows} of its {planned} rows hold data. Copy it again."
        )

    b, derivation = gradient, {"b": f"as listed in {listing.name}"}
    if not are_b:
        # The flat top lasts lDelta, and the two ramps together have the area of one.
        known = (
            Timing(
                "monopolar",
                (acqu.positive("lDelta") + acqu.number("gradRamp")) / 1e3,
                acqu.positive("bDelta") / 1e3,
            )
            if stock
            else None
        )
        b, derivation = b_from_gradients(
            folder,
            gradient,
            given_timing(folder, given, known, f"the experiment {name!r}"),
            given.nucleus or acqu.text("nucleus"),
        )
    row_time = acqu.number("nrScans", default=0) * acqu.number("repTime", default=0) / 1e3
    return Experiment(
        source=folder,
        b=b[:rows],
        signal=signal,
        description=describe(folder),
        derivation={"Gradients from": listing.name, **derivation},
        gradient=None if are_b else gradient[:rows],
        elapsed=row_time * (acqu.number("dummyCycles", default=0) + 0.5 + np.arange(rows))
        if row_time > 0
        else None,
        flags=[stopped_run(rows, planned)] if rows < planned else [],
        planned_b=b,
    )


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
