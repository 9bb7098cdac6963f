"""A config file that may be edited while we run. A typo in it changes nothing."""

import os
import threading
import time
from pathlib import Path

from palma_core.config import Config, load_config, toml_text
from palma_core.errors import InputError

# The text that a supervisor started with, for a child that it restarts while the file is faulty.
STARTED_WITH = "PALMA_CONFIG_AT_START"
_AT_REST = 0.5  # s; an editor may empty the file before it writes it


class LiveConfig:
    def __init__(self, file: Path | None, settle: float | None = None) -> None:
        """Raises InputError if there is no good config to begin with."""
        self._file, self._settle, self._lock = file, settle, threading.Lock()
        self.complaint: str | None = None
        self._stamp = self._look()
        try:
            self._config = self._loaded(None)
        except InputError as error:
            if STARTED_WITH not in os.environ:
                raise
            self._config, self.complaint = self._loaded(os.environ[STARTED_WITH]), _about(error)

    def current(self) -> Config:
        """The same object, for as long as nothing has changed."""
        with self._lock:
            stamp = self._look()
            if stamp != self._stamp and abs(time.time() - stamp[0]) > _AT_REST:
                self._stamp = stamp
                try:
                    config, self.complaint = self._loaded(None), None
                    self._config = self._config if config == self._config else config
                except (InputError, OSError) as error:
                    self.complaint = _about(error)
            return self._config

    def _look(self) -> tuple[float, ...]:
        try:
            status = self._file and self._file.stat()
        except OSError:
            status = None
        return (status.st_mtime, status.st_ctime, status.st_size) if status else (0.0,)

    def _loaded(self, text: str | None) -> Config:
        config = load_config(self._file, text)
        if self._settle is None:
            return config
        service = config.service.model_copy(update={"settle": self._settle})
        return config.model_copy(update={"service": service})


def for_children(file: Path | None) -> dict[str, str]:
    """Their environment. One variable holds no more than about 32,000 characters on Windows."""
    text = toml_text(file) if file else ""
    return {STARTED_WITH: text} if 0 < len(text) < 30_000 else {}


def _about(error: Exception) -> str:
    return f"{error} The last good config stays in use until this is mended."
