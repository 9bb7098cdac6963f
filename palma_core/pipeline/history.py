"""Moves a record on to a new version or a new status. The caller holds the record's lock."""

from palma_core.store.record import Record, Version, now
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
        newest = Version(key=key, created=now(), method=method, provisional=made.running)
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
