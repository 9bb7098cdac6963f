"""JEOL files are recognised but not read: no real DOSY file was at hand to test a reader on."""

import re
from pathlib import Path

from palma_core.errors import InputError, NotDiffusionError
from palma_core.limits import checked_size
from palma_core.readers.experiment import Experiment
from palma_core.results.description import Description
from palma_core.settings import ReadSettings

_MARK, _DIMENSIONS = b"JEOL.NMR", 12  # the byte that counts them
_PARAMETERS = 2**19  # bytes, within which the parameters lie
_EXPORT = (
    "Export its decays from Delta as a table (CSV) with a column 'b (s/m2)' and one column for "
    "each ppm or peak, and run that."
)


def describe(_: Path) -> Description:
    return Description(format="JEOL")


def read(file: Path, _: ReadSettings) -> Experiment:
    checked_size(file, 2**62)
    with file.open("rb") as stream:
        start = stream.read(_PARAMETERS)
    if not start.startswith(_MARK[: len(start)]):
        raise NotDiffusionError(file, "is named like a JEOL file, but is none.")
    dimensions = start[_DIMENSIONS] if len(start) > _DIMENSIONS else 0
    diffusion = re.search(rb"(?i)dosy|diffusion|delta_large", start)
    if dimensions == 1 or (dimensions and not diffusion):
        raise NotDiffusionError(
            file, f"is a JEOL file that shows no sign of a diffusion run. If it is one: {_EXPORT}"
        )
    raise InputError(file, f"is a JEOL file, which cannot be read directly. {_EXPORT}")
