"""A job names data, and the settings to process them with."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

from palma_core.config import Config, checked_settings
from palma_core.errors import InputError
from palma_core.layers import Layer
from palma_core.readers.discovery import find_experiments
from palma_core.readers.fingerprint import fingerprint, signature
from palma_core.readers.read import describe
from palma_core.results.calibration import StoredCalibration, filled_in
from palma_core.results.description import Description
from palma_core.settings import Model, Settings
from palma_core.store.calibrations import stored_calibrations
from palma_core.store.record import Layers, Record, Status, record_id
from palma_core.store.store import Store

# Files that a watcher or a scan has noticed; a user who names them; or one who names a record.
Cause = Literal["arrival", "command", "revision"]


class Job(Model):
    id: str
    source: Path
    members: tuple[Path, ...] = ()  # the experiments of a series; none for a single experiment
    config: Config = Config()
    overrides: Layer = {}  # a user's
    patient: bool = False  # incomplete files are waited for, instead of failing
    cause: Cause = "command"
    reset: bool = False  # the user's earlier choices are dropped
    stored: tuple[StoredCalibration, ...] = ()  # the store's, once the job is under way

    @classmethod
    def for_experiment(cls, source: Path, config: Config, overrides: Layer | None = None) -> Self:
        return cls(id=record_id(source), source=source, config=config, overrides=overrides or {})

    @classmethod
    def for_series(cls, paths: list[Path], config: Config, overrides: Layer | None = None) -> Self:
        """Of every experiment at or under `paths`."""
        roots = sorted({path.resolve() for path in paths})
        members = tuple(dict.fromkeys(found for root in roots for found in find_experiments(root)))
        source = roots[0]
        while not all(root.is_relative_to(source) for root in roots) and source != source.parent:
            source = source.parent
        source = members[0] if len(members) == 1 else source
        name = record_id(source, tuple(roots) if len(roots) > 1 else ())
        return cls(
            id=name,
            source=source,
            members=members or (source,),
            config=config,
            overrides=overrides or {},
        )

    @classmethod
    def to_redo(
        cls,
        store: Store,
        record: Record,
        overrides: Layer,
        config: Config | None,
        reset: bool = False,
    ) -> Self:
        """The user's choices, `overrides` last, go on top of `config`, or else on top of what
        the newest version had under them."""
        layers = store.with_layers(record).layers
        if config is None and layers:
            config = Config.of(checked_settings(layers.base, record.id))
        config = config or Config()
        if record.kind == "series" and not record.members:  # though it may show no change
            read = config.read.model_copy(update={"repeats": "series"})
            config = config.model_copy(update={"read": read})
        return cls(
            id=record.id,
            source=Path(record.source),
            members=tuple(map(Path, record.members)),
            config=config,
            overrides=overrides,
            cause="revision",
            reset=reset,
        )

    def but(self, **changes: object) -> Self:
        return self.model_copy(update=changes)

    def signatures(self) -> list[str]:
        return [found for path in self.members or [self.source] if (found := signature(path))]

    def fingerprint(self) -> str:
        return fingerprint(self.members or [self.source])

    def description(self) -> Description | None:
        for path in self.members or [self.source]:
            with suppress(InputError, OSError):
                return describe(path)
        return None

    def with_calibrations(self, store: Store, earlier: Layers | None = None) -> Self:
        """Those that the overrides name are filled in, so a user's choice keeps its numbers.
        Data that have a result, made on `earlier`, keep the adoption of their day."""
        stored = tuple(stored_calibrations(store))
        if earlier and not self.reset:
            used = earlier.base.get("calibration", {}).get("stored") or ""
            stored = tuple(one.but(adopted=one.is_called(used)) for one in stored)
        named = self.overrides.get("calibration", {}).get("stored")
        description = self.description() if named else None
        probe = self.overrides.get("read", {}).get("probe") or (
            description.probe_name if description else ""
        )
        return self.but(stored=stored, overrides=filled_in(self.overrides, stored, probe))

    def settings(self) -> Settings:
        by_probe = self.config.needs_description or any(one.probe for one in self.stored)
        return self.settings_of(self.description() if by_probe else None)

    def settings_of(self, description: Description | None) -> Settings:
        path = (*self.members, self.source)[0]
        settings = self.config.settings_for(path, description, self.overrides, self.stored)
        if description and (probe := settings.read.probe):
            description = replace(description, probe=probe)
            return self.config.settings_for(path, description, self.overrides, self.stored)
        return settings

    def record(self, status: Status, fingerprint: str, error: str | None = None) -> Record:
        return Record(
            id=self.id,
            source=str(self.source),
            status=status,
            error=error,
            kind="series" if self.members else "experiment",
            members=[str(member) for member in self.members],
            fingerprint=fingerprint,
        )
