"""Bruker's JCAMP parameter files: acqus, acqu2s, procs and their kin.

nmrglue's parser hangs on a file that is cut off inside an array, and rejects Windows text.
"""

import re
from pathlib import Path

from palma_core.errors import InputError, UnfinishedError
from palma_core.text import parse_number, read_text


class Parameters:
    """The values in one file. Asking for one that is absent or garbled raises InputError."""

    def __init__(self, file: Path) -> None:
        self.file = file
        if not file.is_file():
            raise UnfinishedError(file, "is missing. Copy the whole experiment folder again.")
        text = read_text(file)
        if not re.search(r"^\s*##END", text, re.MULTILINE):
            raise UnfinishedError(
                file, "is cut off (it has no ##END line). Copy it from the spectrometer again."
            )
        self._values = {}
        for entry in re.split(r"^##\$?", re.sub(r"\$\$.*", "", text), flags=re.MULTILINE):
            name, _, value = entry.partition("=")
            self._values[name.strip()] = value.strip()

    @classmethod
    def optional(cls, file: Path) -> "Parameters | None":
        return cls(file) if file.is_file() else None

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def text(self, name: str, index: int | None = None) -> str:
        """A value without its angle brackets; empty if it is absent."""
        value = self._values.get(name, "")
        if index is not None:
            items = re.findall(r"<[^>]*>|\S+", re.sub(r"^\(.*?\)", "", value, count=1))
            value = items[index] if index < len(items) else ""
        return " ".join(value.strip("<>").split())

    def number(self, name: str, index: int | None = None, default: float | None = None) -> float:
        text = self.text(name, index)
        if not text and default is not None:
            return default
        value = parse_number(text)
        if value is None:
            raise self.damaged(name if index is None else f"{name}{index}", text)
        return value

    def positive(self, name: str) -> float:
        value = self.number(name)
        if not 1e-6 < value < 1e12:
            raise self.damaged(name, self.text(name))
        return value

    def integer(self, name: str, default: int | None = None) -> int:
        value = self.number(name, default=default)
        if value != int(value):
            raise self.damaged(name, self.text(name))
        return int(value)

    def damaged(self, name: str, text: str) -> InputError:
        state = f"has the impossible value {text[:40]!r}" if text else "is missing"
        return InputError(self.file, f"{name} {state}. Copy the file from the spectrometer again.")
