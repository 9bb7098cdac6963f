"""Which watchers are alive on a store. Each holds a lock, which the system frees when it dies."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from filelock import Timeout

from palma_core.results.model import ResultModel
from palma_core.store.files import hand_over, write_json
from palma_core.store.store import Store

_PREFIX = "watcher."


class Condition(ResultModel):
    """What a watcher lets others know."""

    shares: dict[str, str | None] = {}  # each folder, and any trouble with it
    config: str | None = None  # why the file is not in use
    running: int = 0
    queued: int = 0


@contextmanager
def present(store: Store) -> Iterator[str]:
    """Yields this watcher's name."""
    name = _PREFIX + uuid.uuid4().hex[:12]
    note = store.root / "watchers" / name
    note.parent.mkdir(exist_ok=True)
    hand_over(note.parent, store.root)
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


def announce(store: Store, name: str, condition: Condition) -> None:
    with suppress(OSError):  # a full disk must not end the watcher
        write_json(store.root / "watchers" / name, condition.as_json(), durable=False)


def conditions(store: Store) -> list[Condition]:
    """Of the watchers that are alive."""
    found = []
    for name in (name for name, alive in watchers(store).items() if alive):
        with suppress(OSError, ValueError):
            text = (store.root / "watchers" / name).read_bytes()
            found.append(Condition.model_validate_json(text or b"{}"))
    return found


def forget(store: Store, name: str) -> None:
    for folder in ("watchers", "locks"):
        (store.root / folder / name).unlink(missing_ok=True)
