"""Checks a whole store against the checksums of its results."""

from dataclasses import dataclass

from palma_core.store.manifest import is_intact
from palma_core.store.record import Record
from palma_core.store.store import Store


@dataclass(frozen=True)
class Damage:
    record: Record
    key: str | None  # of the result; None if the record itself is damaged
    problem: str
    repairable: bool = False

    def public(self) -> dict[str, str | None]:
        return {"id": self.record.id, "version": self.key, "error": self.problem}


def find_damage(store: Store) -> tuple[int, list[Damage]]:
    """How many results were checked, and what is wrong. A damaged one is marked as such, so that a
    watcher makes it again."""
    intact: dict[str, bool] = {}
    found = []
    for record in store.records(brief=True):
        if not record.source:
            found.append(Damage(record, None, record.error or ""))
        for number, version in enumerate(record.versions, start=1):
            if version.key not in intact:
                intact[version.key] = is_intact(store.result_path(version.key))
            if not intact[version.key] and _still_needs(store, record, version.key):
                newest = number == len(record.versions)
                remedy = (
                    "`palma verify --repair` makes it again, if its source is there."
                    if newest
                    else "Restore it from a backup, or prune it."
                )
                problem = f"version {number}, results/{version.key}.zarr, is damaged. {remedy}"
                found.append(Damage(record, version.key, problem, newest))
    return len(intact), found


def _still_needs(store: Store, record: Record, key: str) -> bool:
    """A live series may have dropped it meanwhile."""
    now = store.get(record.id, brief=True)
    return now is not None and any(version.key == key for version in now.versions)
