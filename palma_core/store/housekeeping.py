"""Removes what is no longer needed: old versions, and the leavings of a killed process."""

import shutil
import time
from contextlib import suppress
from datetime import datetime
from itertools import pairwise

from filelock import Timeout

from palma_core.errors import InputError
from palma_core.store.record import Record, Version
from palma_core.store.store import Store

GRACE = 3600.0  # s for which a superseded result stays: a lazy reader of a removed one gets NaN
_PROVISIONAL_GRACE = 120.0


def prune(store: Store, keep: int, grace: float = GRACE, kept_too: bool = False) -> int:
    """Keep the newest `keep` versions of each record, and those that are marked as kept. Returns
    how many results were removed."""
    unreadable = next((record for record in store.records(brief=True) if not record.source), None)
    if unreadable:
        raise InputError(
            store.root / "records" / f"{unreadable.id}.json",
            "is damaged, so it is unknown which results it needs. Run its source again, or delete "
            "this file, and prune then.",
        )
    for listed in store.records(brief=True):
        with store.lock(listed.id):
            if (record := store.get(listed.id, brief=True)) and len(record.versions) > keep:
                record = store.with_layers(record)
                old = _superseded(record, grace)[: len(record.versions) - keep]
                _drop(store, record, [version for version in old if kept_too or not version.kept])
    needed = {version.key for record in store.records(brief=True) for version in record.versions}
    unused = [
        path
        for path in (store.root / "results").glob("?" * 32 + ".zarr")
        if path.stem not in needed and time.time() - path.stat().st_mtime >= grace
    ]
    for path in unused:
        shutil.rmtree(path)
    return len(unused)


def drop_provisional(store: Store, record: Record) -> Record:
    """A live series leaves a result behind at every update. The caller holds the record's lock."""
    old = _superseded(record, _PROVISIONAL_GRACE)
    stale = [version for version in old if version.provisional and not version.kept]
    record = _drop(store, record, stale)
    for version in stale:
        shutil.rmtree(store.result_path(version.key), ignore_errors=True)
    return record


def clear_staging(store: Store) -> None:
    """Remove half-written files that no living process is working on."""
    for path in (store.root / "staging").iterdir():
        with suppress(Timeout), store.lock(path.name, wait=False):
            shutil.rmtree(path, ignore_errors=True)
    for file in store.root.glob("*/.*.tmp"):
        with suppress(FileNotFoundError):
            if time.time() - file.stat().st_mtime > 60:
                file.unlink()


def _superseded(record: Record, grace: float) -> list[Version]:
    return [
        version
        for version, successor in pairwise(record.versions)
        if time.time() - datetime.fromisoformat(successor.created).timestamp() >= grace
    ]


def _drop(store: Store, record: Record, versions: list[Version]) -> Record:
    remaining = [version for version in record.versions if version not in versions]
    return store.save(record.but(versions=remaining)) if versions else record
