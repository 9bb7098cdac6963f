"""JEOL files are recognised but not read: no real DOSY file was at hand to test a reader on."""

from pathlib import Path

from palma_core.errors import InputError
from palma_core.readers.experiment import Experiment
from palma_core.results.description import Description
from palma_core.settings import ReadSettings


def describe(_: Path) -> Description:
    return Description(format="JEOL")


def read(file: Path, _: ReadSettings) -> Experiment:
    raise InputError(
        file,
        "is a JEOL file, which cannot be read directly. Export its decays from Delta as a table "
        "(CSV) with a column 'b (s/m2)' and one column for each ppm or peak, and run that.",
    )
