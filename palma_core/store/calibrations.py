"""The calibrations in a store: one file for each, whose numbers never change."""

import hashlib
from contextlib import suppress
from pathlib import Path

from palma_core.errors import InputError
from palma_core.layers import CALIBRATED
from palma_core.results.calibration import StoredCalibration, name_key
from palma_core.settings import Calibration, MolarMassSettings, RadiusSettings, Settings
from palma_core.store.files import hand_over, write_json
from palma_core.store.record import now
from palma_core.store.store import Store

_LOCK = "calibrations"


def stored_calibrations(store: Store) -> tuple[StoredCalibration, ...]:
    """Oldest first."""
    found = []
    for file in (store.root / "calibrations").glob("*.json"):
        try:
            with suppress(FileNotFoundError):
                found.append(StoredCalibration.model_validate_json(file.read_bytes()))
        except ValueError:
            raise InputError(file, "is damaged. Restore it from a backup, or delete it.") from None
    return tuple(sorted(found, key=lambda one: one.created))


def keep(
    store: Store,
    name: str,
    values: Calibration | MolarMassSettings | RadiusSettings,
    origin: str,
    probe: str | None = None,
    adopted: bool = False,
) -> None:
    table = next(table for table in CALIBRATED if type(getattr(Settings(), table)) is type(values))
    numbers = values.model_dump(mode="json", exclude={"stored"})
    calibration = StoredCalibration.model_validate(
        {
            "name": name.strip(),
            "table": table,
            "values": numbers,
            "origin": origin,
            "created": now(),
            "probe": probe,
        }
    )
    if not name_key(name):
        raise InputError("The calibration", "has no name. Give it one.")
    with store.create().lock(_LOCK):
        if _file(store, name).exists():
            raise InputError(
                f"The calibration {name!r}", "exists, and results may cite it. Choose another name."
            )
        _write(store, calibration)
    if adopted:
        set_adopted(store, calibration, True)


def set_adopted(store: Store, calibration: StoredCalibration, adopted: bool) -> None:
    """A probe has one adopted calibration at most."""
    with store.lock(_LOCK):
        for other in stored_calibrations(store):
            if other.probe and calibration.is_for(other.probe):
                _write(store, other.but(adopted=adopted and other.is_called(calibration.name)))


def remove(store: Store, name: str) -> None:
    with store.lock(_LOCK):
        _file(store, name).unlink(missing_ok=True)


def _file(store: Store, name: str) -> Path:
    digest = hashlib.sha256(name_key(name).encode(errors="replace")).hexdigest()
    return store.root / "calibrations" / f"{digest[:16]}.json"


def _write(store: Store, calibration: StoredCalibration) -> None:
    file = _file(store, calibration.name)
    file.parent.mkdir(exist_ok=True)
    hand_over(file.parent, store.root)
    write_json(file, calibration.as_json())
