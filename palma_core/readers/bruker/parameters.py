"""Bruker's JCAMP parameter files: acqus, acqu2s, procs and their kin.

nmrglue's parser hangs on a file that is cut off inside an array, and rejects Windows text.
"""

import re
from pathlib import Path

from palma_core.errors import UnfinishedError
from palma_core.readers.parameters import ParameterFile
from palma_core.text import read_text


class Parameters(ParameterFile):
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

    def text(self, name: str, index: int | None = None) -> str:
        value = self._values.get(name, "")
        if index is not None:
            items = re.findall(r"<[^>]*>|\S+", re.sub(r"^\(.*?\)", "", value, count=1))
            value = items[index] if index < len(items) else ""
        return " ".join(value.strip("<>").split())
