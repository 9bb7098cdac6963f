"""Switches the faults of `faults/sitecustomize.py` on and off."""

import os
from pathlib import Path

from palma_core.store.files import write_json


class Faults:
    """Of folders under `area`: "stale" or "hang" for a share, and "crash", "slow", "greedy" or
    "busy" for the job of an experiment."""

    def __init__(self, area):
        self._file, self._faults = area.resolve() / "faults.json", {}

    @property
    def environment(self):
        paths = [str(Path(__file__).with_name("faults")), os.environ.get("PYTHONPATH", "")]
        return {"PALMA_FAULTS": str(self._file), "PYTHONPATH": os.pathsep.join(filter(None, paths))}

    def set(self, folder, fault):
        self._faults[str(folder.resolve())] = fault
        write_json(self._file, {key: kind for key, kind in self._faults.items() if kind}, False)
