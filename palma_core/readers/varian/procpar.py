"""VnmrJ's parameter file."""

import re
from pathlib import Path

import numpy as np

from palma_core.arrays import Floats
from palma_core.errors import UnfinishedError
from palma_core.readers.parameters import ParameterFile
from palma_core.text import read_text


class Procpar(ParameterFile):
    """Each parameter is a line of eleven fields, its count and values, and a line of choices."""

    def __init__(self, file: Path) -> None:
        self.file = file
        entries = re.split(r"(?m)^(\w+)(?: \S+){8} (\S+) \S+ *\n", read_text(file))
        self._lists: dict[str, list[str]] = {}
        self._off = {
            name for name, on in zip(entries[1::3], entries[2::3], strict=True) if on == "0"
        }
        for name, body in zip(entries[1::3], entries[3::3], strict=True):
            count, *values = re.findall(r'"(?:[^"\\]|\\.)*"|\S+', body) or [""]
            if not count.isdecimal() or len(values) <= int(count):
                raise UnfinishedError(file, f"is cut off or damaged at {name}. Copy it again.")
            self._lists[name] = [value.strip('"') for value in values[: int(count)]]

    def text(self, name: str, index: int | None = None) -> str:
        return "".join(self._lists.get(name, [])[index or 0 :][:1])

    def numbers(self, name: str) -> Floats:
        return np.array([self.number(name, n) for n in range(len(self._lists.get(name, [""])))])

    def active(self, name: str) -> float | None:
        """None if it is absent or switched off. One that is set to 'n' keeps its old value."""
        return self.number(name) if self.text(name) and name not in self._off else None

    def varies(self, name: str) -> bool:
        return len(set(self._lists.get(name, ()))) > 1

    @property
    def arrayed(self) -> list[str]:
        return re.findall(r"\w+", self.text("array"))
