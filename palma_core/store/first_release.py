"""Version 0.1 did not note who had made a version. Its results' settings still show it."""

from contextlib import suppress
from pathlib import Path

from palma_core.errors import InputError
from palma_core.layers import Layer, difference, overlay
from palma_core.results.attributes import Provenance
from palma_core.settings import Settings
from palma_core.store.record import Layers, Record
from palma_core.store.results import read_provenance

_DEFAULTS = {"inversion": {"method": "palma"}, "kinetics": {"order": 1}}
# What its options and its dashboard could set: whole tables, or some keys of them.
_FOR_USERS = {
    **dict.fromkeys(("read", "inversion", "regions", "kinetics"), ()),
    "preprocess": ("exclude", "exclude_rows", "operator_phase", "phase0", "phase1"),
    "analysis": ("nu", "reference"),
}


def with_layers(record: Record, paths: list[Path]) -> Record:
    """`paths` are the results of its versions. The oldest counts as the facility's, and each later
    change of what a user can set as a user's."""
    made: dict[str, Provenance] = {}
    for version, path in zip(record.versions, paths, strict=True):
        with suppress(InputError):
            made[version.key] = read_provenance(path)
    if not made:
        return record.but(layers=Layers())
    oldest, *_ = sorted(made.values(), key=lambda one: one.created)
    first, defaults = _dump(oldest.settings), overlay(_dump(Settings()), _DEFAULTS)
    presumed = _for_users(difference(defaults, first))
    saved, data, own, known = Layer(), oldest.input_hash, set(), []
    for key, one in made.items():
        changed = _for_users(difference(first, _dump(one.settings)))
        # Without a change, new files mean that the watcher has displaced a user's version.
        saved, data = changed if changed or one.input_hash == data else saved, one.input_hash
        if (changed or presumed) and changed not in known:
            own.add(key)
            known.append(changed)
    newest = _dump([*made.values()][-1].settings)
    chosen = overlay(presumed, saved)
    base = {
        table: defaults[table]
        if table in ("regions", "inversion") and table in chosen
        else values | {key: defaults[table][key] for key in chosen.get(table, ())}
        for table, values in newest.items()
    }
    return record.but(
        layers=Layers(base=base, saved=saved, presumed=presumed),
        versions=[version.but(kept=version.key in own) for version in record.versions],
    )


def _dump(settings: Settings) -> Layer:
    return settings.model_dump(mode="json")


def _for_users(layer: Layer) -> Layer:
    found = {
        table: {key: value for key, value in layer[table].items() if key in keys or not keys}
        for table, keys in _FOR_USERS.items()
        if table in layer
    }
    return {table: values for table, values in found.items() if values or table == "regions"}
