"""Locks that the system frees when their process dies, whichever user made their file."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from palma_core.store.files import hand_over


@contextmanager
def locked(file: Path, wait: bool) -> Iterator[None]:
    """Raises `filelock.Timeout` if it is held, and is not to be waited for."""
    from filelock import FileLock

    if file.exists() and not os.access(file, os.W_OK):
        _remove_once_free(file, wait)
    with FileLock(file, blocking=wait):
        with suppress(FileNotFoundError):
            hand_over(file, file.parent)
        yield


def _remove_once_free(file: Path, wait: bool) -> None:
    """We may not open another user's file for writing, but the folder is ours."""
    if sys.platform != "win32":
        import fcntl

        from filelock import Timeout

        with suppress(PermissionError, FileNotFoundError), file.open("rb") as stream:
            try:
                fcntl.flock(stream, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            except BlockingIOError:
                raise Timeout(str(file)) from None
    if not os.access(file, os.W_OK):
        file.unlink(missing_ok=True)
