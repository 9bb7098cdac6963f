"""What the vendors' parameter files have in common: named values that may be absent or garbled."""

from abc import ABC, abstractmethod
from pathlib import Path

from palma_core.errors import InputError
from palma_core.text import parse_number


class ParameterFile(ABC):
    """Asking for a number that is absent or garbled raises InputError."""

    file: Path

    @abstractmethod
    def text(self, name: str, index: int | None = None) -> str:
        """The value without its quotes; empty if it is absent."""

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
