"""One go at a job: what the store remembers of its source, and what it is to remember after."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from palma_core.config import checked_settings
from palma_core.errors import InputError, RunningError, StoppedError, UnfinishedError
from palma_core.layers import overlay
from palma_core.pipeline.choices import layers_for
from palma_core.pipeline.failures import is_passing, record_after
from palma_core.pipeline.history import leave_standing, point_at, set_back
from palma_core.pipeline.job import Job
from palma_core.pipeline.reading import Input
from palma_core.pipeline.whereabouts import lost_data, renamed_from
from palma_core.readers.experiment import Experiment
from palma_core.settings import Settings
from palma_core.store.housekeeping import drop_provisional
from palma_core.store.manifest import is_whole
from palma_core.store.record import Layers, Record
from palma_core.store.results import read_provenance
from palma_core.store.store import Store


@dataclass
class Attempt:
    """The caller holds the record's lock."""

    job: Job
    store: Store
    fingerprint: str
    before: Record | None
    signatures: list[str]  # of the raw data that are there
    lost: list[str]  # of those that were, and are not
    layers: Layers | None = None

    @classmethod
    def recall(cls, job: Job, store: Store) -> Self:
        before = store.get(job.id, brief=True)
        before = store.with_layers(before) if before and before.source else None
        if job.cause == "arrival" and before and before.members == [str(job.source)]:
            job = job.but(members=(job.source,))  # a user has declared it a series
        fingerprint, signatures = job.fingerprint(), job.signatures()
        return cls(job, store, fingerprint, before, signatures, lost_data(before, job, signatures))

    @property
    def newest(self) -> Path | None:
        versions = self.before.versions if self.before else []
        return self.store.result_path(versions[-1].key) if versions else None

    @property
    def is_only_archived(self) -> bool:
        """Raw data have gone, and no others have come."""
        if not (self.before and self.lost):
            return False
        if self.before.signatures:
            return set(self.signatures) <= set(self.before.signatures)
        return set(self.job.members) <= set(self.before.sources)

    @property
    def needs_stored_spectra(self) -> bool:
        return bool(self.lost) and len(self.signatures) < max(len(self.job.members), 1)

    def chosen(self) -> Job:
        """The job with all of its user's choices."""
        earlier = self.before.layers if self.before and self.before.versions else None
        self.job = self.job.with_calibrations(self.store, earlier)
        self.layers = layers_for(self.job, self.before, self.fingerprint)
        return self.job.but(overrides=self.layers.choices)

    def restored_settings(self) -> Settings:
        """Rules match on the description, which only the record still has."""
        assert self.before
        job = self.chosen()
        base = job.but(overrides={}).settings_of(self.before.description)
        self.layers = self.layers and self.layers.but(base=base.model_dump(mode="json"))
        return checked_settings(overlay(base.model_dump(), job.overrides), job.source)

    def adopt(self, experiment: Experiment | None) -> bool:
        """Whether the data have a record under a former name, which is then taken over."""
        if self.newest or not (found := renamed_from(self.store, self.signatures, experiment)):
            return False
        self.before = self.store.with_layers(found)
        return True

    def known_key(self, given: Input) -> str | None:
        """Of a result that need not be made. Files that were only touched, remounted or renamed
        keep theirs, though the config or the software has changed since."""
        newest = self.newest if self.job.cause == "arrival" else None
        made = read_provenance(newest) if newest and is_whole(newest) else None
        if newest and made and made.input_hash == given.content_hash and not made.running:
            return newest.stem
        return given.key if is_whole(self.store.result_path(given.key)) else None

    def leave_standing(self) -> Record:
        assert self.before
        return leave_standing(self.store, self.before, self.fingerprint, bool(self.lost))

    def with_result(self, key: str) -> Record:
        assert self.layers
        job, before, layers = self.job, self.before, self.layers
        earlier = before.layers.choices if before and before.layers and before.versions else {}
        blank = job.record("done", self.fingerprint).but(
            layers=layers, signatures=[*self.signatures, *self.lost], archived=bool(self.lost)
        )
        own = bool(job.overrides) and layers.choices != earlier
        record = point_at(self.store, before, blank, key, own)
        return drop_provisional(self.store, record)

    def without_result(self, error: Exception) -> Record:
        job, before = self.job, self.before
        if is_passing(error, job):
            raise error
        unattended = job.cause == "arrival"
        unfinished = isinstance(error, UnfinishedError)
        if unattended and not unfinished and job.fingerprint() != self.fingerprint:
            raise BlockingIOError("its files changed while they were read") from error
        outcome = record_after(job, self.fingerprint, self._with_hint(error))
        if before and (before.id, before.status) == (job.id, "done") and self._is_no_loss(error):
            standing = self.leave_standing() if unattended or self.lost else before
            stopped = isinstance(error, StoppedError)
            told = outcome.but(versions=before.versions, news=["failed"] * stopped)
            return standing if unattended and not stopped else told
        if not self.fingerprint:
            return outcome
        return set_back(self.store, before, outcome.but(layers=before and before.layers))

    def _is_no_loss(self, error: Exception) -> bool:
        """Bad settings, a job that was stopped, or files that have gone do not undo a good result.
        New data do, and so do other files that make these unreadable."""
        assert self.before
        if self.fingerprint in (self.before.fingerprint, "") or self.is_only_archived:
            return True
        same = self.signatures == self.before.signatures and not isinstance(error, RunningError)
        return same and isinstance(error, StoppedError | UnfinishedError | PermissionError)

    def _with_hint(self, error: Exception) -> Exception:
        inherited = self.layers and self.layers.choices and not self.job.overrides
        if type(error) is not InputError or not inherited:
            return error
        hint = " A user's earlier choices apply here; `palma reprocess --reset` drops them."
        return InputError(error.source, error.problem + hint)
