"""A calibration that is kept in the store, and how settings that name it get its numbers."""

from collections.abc import Sequence
from typing import Literal

from palma_core.errors import InputError
from palma_core.layers import CALIBRATED, Layer
from palma_core.results.model import ResultModel
from palma_core.settings import Settings

CalibratedTable = Literal["calibration", "molar_mass", "radius"]
KINDS = {"calibration": "probe", "molar_mass": "molar mass", "radius": "radius"}


class StoredCalibration(ResultModel):
    name: str
    table: CalibratedTable  # of the settings
    values: Layer  # for that table
    origin: str  # what it was made from, for people
    created: str
    probe: str | None = None  # that it was made on, and alone holds for
    adopted: bool = False  # it applies to that probe's new data without being named

    @property
    def layer(self) -> Layer:
        return {self.table: self.values | {"stored": self.name}}

    def is_called(self, name: str) -> bool:
        return name_key(name) == name_key(self.name)

    def is_for(self, probe: str) -> bool:
        return name_key(probe) == name_key(self.probe or "")


def name_key(name: str) -> str:
    return " ".join(name.casefold().split())


def filled_in(layer: Layer, stored: Sequence[StoredCalibration], probe: str) -> Layer:
    """`layer` with the numbers of each calibration that it only names. Once filled in they stay,
    so that a result can be redone whatever becomes of the calibration."""
    for table in CALIBRATED:
        values, model = layer.get(table, {}), type(getattr(Settings(), table))
        if (name := values.get("stored")) and model(**values) == model(stored=name):
            layer = layer | _named(name, table, stored, probe).layer
    return layer


def _named(
    name: str, table: str, stored: Sequence[StoredCalibration], probe: str
) -> StoredCalibration:
    alike = [one for one in stored if one.table == table]
    found = next((one for one in alike if one.is_called(name)), None)
    subject = f"The {KINDS[table]} calibration {name!r}"
    if found is None:
        names = ", ".join(repr(one.name) for one in alike)
        way_out = f"Choose from: {names}." if alike else "Make it on the Calibrations page first."
        raise InputError(subject, f"is not in the store. {way_out}")
    if found.probe and probe and not found.is_for(probe):
        raise InputError(
            subject, f"is of the probe {found.probe!r}, not of {probe!r}. Calibrate this one too."
        )
    return found
