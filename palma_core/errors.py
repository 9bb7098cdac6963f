"""The errors that bad input raises. Each says which file, why, and what to do."""

from os import PathLike


class InputError(ValueError):
    """A file, a folder or a setting cannot be used as it is."""

    def __init__(self, source: str | PathLike[str], problem: str) -> None:
        super().__init__(str(source), problem)
        self.source = str(source)
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.source}: {self.problem}"


class NotDiffusionError(InputError):
    """Sound data of another kind, such as an ordinary 1D spectrum."""


class UnfinishedError(InputError):
    """An experiment that is still being acquired or copied, or was cut off on the way."""


class RunningError(UnfinishedError):
    """An experiment that the spectrometer itself marks as in progress."""


class StoppedError(InputError):
    """A job that was cancelled, or went beyond its limits. Its data may well be sound."""


class DamageError(InputError):
    """A stored result whose files are gone or spoilt."""
