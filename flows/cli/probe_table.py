"""Writes a probe's calibration as TOML, and keeps it in the config."""

from pathlib import Path

import tomlkit

from palma_core.config import toml_text
from palma_core.settings import Calibration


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
