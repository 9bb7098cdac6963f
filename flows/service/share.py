"""One watched folder, in a thread of its own: if its share dies or hangs, no other is held up."""

import logging
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from pathlib import Path

from flows.service.watcher import ROUND, Submit, Watcher
from palma_core.config import Config
from palma_core.errors import InputError
from palma_core.store.store import Store

log = logging.getLogger("palma")
_FIRST_LOOK = 3.0  # s


class Share:
    def __init__(
        self, folder: Path, store: Store, config: Callable[[], Config], submit: Submit
    ) -> None:
        self.folder, self._store, self._config, self._submit = folder, store, config, submit
        self._answered, self._fault = time.monotonic(), ""
        threading.Thread(target=self._watch, daemon=True, name=str(folder)).start()

    def trouble(self, timeout: float) -> str | None:
        if time.monotonic() > self._answered + timeout + ROUND:
            return f"has not answered for over {timeout:g} s"
        return self._fault or None

    def _pulse(self) -> None:
        self._answered = time.monotonic()

    def _watch(self) -> None:
        watcher = None
        while True:
            try:
                with os.scandir(self.folder) as entries:
                    empty = next(entries, None) is None
                if empty and watcher and watcher.has_seen_data:
                    self._fault = "has become empty, as if it were not mounted"
                else:
                    config = self._config()
                    watcher = watcher or Watcher(
                        self.folder, self._store, config, self._submit, self._pulse
                    )
                    self._pulse()
                    self._fault = ""
                    watcher.use(config)
                    watcher.step()
            except OSError as error:
                self._fault = f"cannot be read: {error.strerror or error}"
            except Exception as error:
                log.debug("Unexpected error in %s", self.folder, exc_info=error)
                self._fault, watcher = f"could not be watched: {error!r}", None
            self._pulse()
            time.sleep(ROUND)


def check_folders(folders: Sequence[Path], store: Store) -> None:
    """Refuses what can only be a mistake. A share that is away is waited for, as it is later on."""
    looks = [_look_at(folder) for folder in folders]
    wait(looks, _FIRST_LOOK)
    found = [look.result() for look in looks if look.done()]
    for real in filter(None, found):
        if store.root.is_relative_to(real):
            raise InputError(
                store.root,
                f"lies inside the watched folder {real}, which is never written to. Choose a "
                "--store outside it.",
            )
    if len(found) == len(folders) and not any(found):
        raise InputError(
            folders[0], "is not a folder. Check the path, and that the share is mounted."
        )


def _look_at(folder: Path) -> Future[Path | None]:
    """Its real path, or None if it is plainly no folder."""
    look = Future[Path | None]()

    def find() -> None:
        try:
            look.set_result(folder.resolve() if folder.is_dir() else None)
        except OSError:
            look.set_result(folder.absolute())

    threading.Thread(target=find, daemon=True).start()
    return look
