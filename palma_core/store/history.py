"""Moves a record on to a new version or a new status. The caller holds the record's lock."""

from dataclasses import replace
from pathlib import Path

from palma_core.readers.fingerprint import fingerprint
from palma_core.store.record import Record, Version, now
from palma_core.store.results import read_attributes
from palma_core.store.store import Store


def point_at(store: Store, blank: Record, key: str, reused: bool) -> Record:
    """Make the result `key` the newest version of the record that `blank` names."""
    attributes = read_attributes(store.result_path(key))
    before = store.get(blank.id, brief=True) or blank
    renamed = _renamed_from(store, key) if reused and not before.versions else None
    if renamed:
        before = replace(renamed, former_ids=[*renamed.former_ids, renamed.id])
    versions = before.versions
    if not versions or versions[-1]["key"] != key:
        method = attributes["settings"]["inversion"]["method"]
        newest = Version(key=key, created=now(), method=method, provisional=attributes["running"])
        if (
            versions
            and set(before.members) < set(blank.members)
            and versions[-1]["method"] == method
        ):
            versions[-1]["provisional"] = True  # the series has only grown since
        versions = [*(version for version in versions if version["key"] != key), newest]
    summary = {name: attributes[name] for name in ("kind", "flags", "description")}
    record = store.save(
        replace(blank, status="done", versions=versions, former_ids=before.former_ids, **summary)
    )
    if renamed:
        store.forget(renamed.id)
    return record


def set_back(store: Store, outcome: Record) -> Record:
    """Note that a source gave no result this time. Its earlier versions stay."""
    before = store.get(outcome.id, brief=True)
    if before is None:
        return store.save(outcome)
    outcome = replace(outcome, versions=before.versions, former_ids=before.former_ids)
    # Bad settings, or a source that has been archived, do not undo a good result.
    if before.status == "done" and outcome.fingerprint in (before.fingerprint, ""):
        return outcome
    return store.save(outcome)


def _renamed_from(store: Store, key: str) -> Record | None:
    """The record of the same data at a path that no longer exists."""
    holders = (
        r for r in store.records(brief=True) if any(version["key"] == key for version in r.versions)
    )
    return next((record for record in holders if not fingerprint([Path(record.source)])), None)
