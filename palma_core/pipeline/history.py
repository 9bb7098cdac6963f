"""Moves a record on to a new version or a new status. But for `restore`, the caller holds the
record's lock."""

from palma_core.errors import InputError
from palma_core.layers import difference
from palma_core.results.attributes import Provenance
from palma_core.results.changes import version_name
from palma_core.settings import Settings
from palma_core.store.manifest import is_whole
from palma_core.store.record import Layers, Record, Version, now
from palma_core.store.results import read_findings, read_provenance
from palma_core.store.store import Store


def point_at(store: Store, before: Record | None, blank: Record, key: str, own: bool) -> Record:
    """Make the result `key` the newest version of the record that `blank` names. It was `before`,
    perhaps under another id. `own` says that a user has chosen its settings."""
    path = store.result_path(key)
    made, findings, before = read_provenance(path), read_findings(path), before or blank
    versions, method = list(before.versions), made.settings.inversion.method
    is_new = not versions or versions[-1].key != key
    if is_new:
        own |= any(version.kept for version in versions if version.key == key)
        earlier = next((version.name for version in versions if version.key == key), None)
        name = earlier or name_after(store, versions[-1].key if versions else None, made)
        newest = Version(key=key, created=now(), method=method, provisional=made.running, name=name)
        if versions and set(before.members) < set(blank.members) and versions[-1].method == method:
            versions[-1] = versions[-1].but(provisional=True)  # the series has only grown since
        if versions and blank.archived and set(before.members) - set(blank.members):
            versions[-1] = versions[-1].but(kept=True)
        versions = [*(version for version in versions if version.key != key), newest]
    versions[-1] = versions[-1].but(kept=own or versions[-1].kept)

    reached = [f"{t.quantity} {t.value:g}" for t in (findings.target,) if t and t.reached]
    reached = [target for target in reached if target not in before.targets_reached]
    raised = {flag.code for flag in findings.flags} - {flag.code for flag in before.flags}
    news = ["target_reached"] * len(reached) + ["done"] * (is_new and not made.running)
    record = store.save(
        blank.but(
            versions=versions,
            targets_reached=[*before.targets_reached, *reached],
            former_ids=[*before.former_ids, *{before.id} - {blank.id}],
            kind=made.kind,
            flags=findings.flags,
            description=made.description,
            news=[*news, *sorted(raised)] if is_new else [],
        )
    )
    if before.id != blank.id:
        store.forget(before.id)
    return record


def name_after(store: Store, former: str | None, made: Provenance) -> str:
    """Of the version `made`, which follows the one with the key `former`."""
    if former is None:
        return version_name(None, made, {})
    try:
        path = store.result_path(former)
        before = read_provenance(path)
        compared = made.settings.regions and not before.settings.regions
        return version_name(before, made, read_findings(path).limits if compared else {})
    except InputError:
        return "made again"


def restore(store: Store, record_id: str, key: str) -> Record | None:
    """Make an earlier version the newest, and its settings the user's choice. Nothing is computed,
    so this works without the raw data. None if the data have changed since: it must be redone."""
    with store.lock(record_id):
        record = store.with_layers(store.find(record_id))
        if not is_whole(store.result_path(key)):
            return None
        wanted, newest = (
            read_provenance(store.result_path(one)) for one in (key, record.versions[-1].key)
        )
        same = wanted.input_hash == newest.input_hash or record.archived
        if not (same and record.layers and record.status == "done"):
            return None
        base = Settings(**record.layers.base).model_dump(mode="json")
        layers = Layers(base=base, saved=difference(base, wanted.settings.model_dump(mode="json")))
        return point_at(store, record, record.but(layers=layers, updated=now()), key, own=True)


def set_back(store: Store, before: Record | None, outcome: Record) -> Record:
    """Note that a source gave no result this time. Its earlier versions and choices stay."""
    same = before is not None and (before.status, before.error) == (outcome.status, outcome.error)
    outcome = outcome.but(news=["failed"] * (outcome.status == "failed" and not same))
    if before is None or before.id != outcome.id:
        return store.save(outcome)
    carried = ["versions", "former_ids", "targets_reached", "signatures"]
    carried += ["layers"] * bool(before.versions)
    carried += ["updated"] * (same and before.fingerprint == outcome.fingerprint)
    return store.save(outcome.but(**{name: getattr(before, name) for name in carried}))


def leave_standing(store: Store, before: Record, fingerprint: str, archived: bool) -> Record:
    """The files have changed, but give nothing that should replace the newest version."""
    key, blank = before.versions[-1].key, before.but(fingerprint=fingerprint, archived=archived)
    if before.status == "done":
        return store.save(blank)
    return point_at(store, before, blank.but(status="done", error=None), key, own=False)
