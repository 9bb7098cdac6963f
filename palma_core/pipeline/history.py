"""Moves a record on to a new version or a new status. The caller holds the record's lock."""

from pathlib import Path

from palma_core.readers.fingerprint import fingerprint
from palma_core.store.record import Record, Version, now
from palma_core.store.results import read_findings, read_provenance
from palma_core.store.store import Store


def point_at(store: Store, blank: Record, key: str, reused: bool) -> Record:
    """Make the result `key` the newest version of the record that `blank` names."""
    path = store.result_path(key)
    made = read_provenance(path)
    before = store.get(blank.id, brief=True) or blank
    renamed = _renamed_from(store, key) if reused and not before.versions else None
    if renamed:
        before = renamed.but(former_ids=[*renamed.former_ids, renamed.id])
    versions = list(before.versions)
    if not versions or versions[-1].key != key:
        method = made.settings.inversion.method
        newest = Version(key=key, created=now(), method=method, provisional=made.running)
        if versions and set(before.members) < set(blank.members) and versions[-1].method == method:
            versions[-1] = versions[-1].but(provisional=True)  # the series has only grown since
        versions = [*(version for version in versions if version.key != key), newest]
    findings = read_findings(path)
    reached = [f"{t.quantity} {t.value:g}" for t in (findings.target,) if t and t.reached]
    record = store.save(
        blank.but(
            versions=versions,
            targets_reached=list(dict.fromkeys([*before.targets_reached, *reached])),
            former_ids=before.former_ids,
            kind=made.kind,
            flags=findings.flags,
            description=made.description,
        )
    )
    if renamed:
        store.forget(renamed.id)
    return record


def set_back(store: Store, outcome: Record) -> Record:
    """Note that a source gave no result this time. Its earlier versions stay."""
    before = store.get(outcome.id, brief=True)
    if before is None:
        return store.save(outcome)
    outcome = outcome.but(
        versions=before.versions,
        former_ids=before.former_ids,
        targets_reached=before.targets_reached,
    )
    # Bad settings, or a source that has been archived, do not undo a good result.
    if before.status == "done" and outcome.fingerprint in (before.fingerprint, ""):
        return outcome
    return store.save(outcome)


def _renamed_from(store: Store, key: str) -> Record | None:
    """The record of the same data at a path that no longer exists."""
    holders = (
        r for r in store.records(brief=True) if any(version.key == key for version in r.versions)
    )
    return next((record for record in holders if not fingerprint([Path(record.source)])), None)
