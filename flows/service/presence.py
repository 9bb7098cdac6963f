"""Which watchers are alive on a store. Each holds a lock, which the system frees when it dies."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager

from filelock import Timeout

from palma_core.store.store import Store

_PREFIX = "watcher."


@contextmanager
def present(store: Store) -> Iterator[str]:
    """Yields this watcher's name."""
    name = _PREFIX + uuid.uuid4().hex[:12]
    note = store.root / "watchers" / name
    note.parent.mkdir(exist_ok=True)
    with store.lock(name):
        note.touch()
        yield name  # left in place on a crash, so that the next watcher clears up after this one


def watchers(store: Store) -> dict[str, bool]:
    """Each watcher that has not been cleared up after, and whether it is alive."""
    found = {}
    for note in (store.root / "watchers").glob(f"{_PREFIX}*"):
        try:
            with store.lock(note.name, wait=False):
                found[note.name] = False
        except Timeout:
            found[note.name] = True
        except OSError:  # a store that we may only read tells nothing
            continue
    return found


def forget(store: Store, name: str) -> None:
    for folder in ("watchers", "locks"):
        (store.root / folder / name).unlink(missing_ok=True)
