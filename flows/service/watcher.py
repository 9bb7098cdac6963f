"""The watcher's loop: see what changed, wait for it to settle, and process it."""

import logging
import os
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from flows.service.plan import in_series, is_dealt_with, series_job, single_jobs
from flows.service.supervisor import Backoff
from flows.service.tree import Tree
from palma_core.config import Config
from palma_core.pipeline.job import Job
from palma_core.readers.bruker.audit import read_audit
from palma_core.readers.discovery import is_experiment
from palma_core.store.record import Record, record_id
from palma_core.store.store import Store

log = logging.getLogger("palma")
ROUND = 0.4  # s between polls
_IDLE_SHARE = 0.025  # of the time, for folders in which nothing has happened lately
_LIVELY = 3600.0  # s after its last change for which an experiment is polled on every round
_MOST_LIVELY = 40
_BATCH = 2.0  # s of work before the folders are looked at again


@dataclass
class _Pending:
    due: float
    patient: bool = True
    live: bool = False  # a series that is still growing never settles
    backoff: Backoff = field(default_factory=Backoff)


class Watcher:
    def __init__(
        self, folders: Sequence[Path], store: Store, config: Config, submit: Callable[[Job], Record]
    ) -> None:
        self._tree, self._store, self._config, self._submit = Tree(folders), store, config, submit
        self._pending: dict[str, _Pending] = {}
        self._lively: dict[str, float] = {}  # path: when it last changed
        self._series: dict[Path, set[Path]] = defaultdict(set)
        self._growing: dict[str, _Pending] = {}  # series whose members changed
        self._missing: set[str] = set()
        self._caught_up = False

    def run(self) -> None:
        while True:
            if not self.step():
                time.sleep(ROUND)

    def step(self) -> bool:
        """One round. Returns whether work is left that is due."""
        self._look()
        deadline = time.monotonic() + _BATCH
        # The newest first: what was just acquired need not wait behind a backlog.
        for queue, handle in (
            (self._pending, self._experiment),
            (self._growing, self._whole_series),
        ):
            due = [
                path
                for path, item in queue.items()
                if item.due <= time.monotonic() and item.backoff.over
            ]
            for path in sorted(due, key=lambda path: -queue[path].due):
                if time.monotonic() > deadline:
                    return True
                try:
                    handle(path)
                except Exception as error:  # a passing fault; bad data has ended in a record
                    pause = queue.setdefault(path, _Pending(0)).backoff.fail()
                    log.warning("%s: %s. Trying again in %.0f s.", path, error, pause)
        return False

    def _look(self) -> None:
        now = time.monotonic()
        missing = {root for root in self._tree.roots if not Path(root).exists()}
        for root in missing - self._missing:
            log.warning("%s is not there. Watching goes on when it is back.", root)
        self._missing = missing
        recent = [(path, seen) for path, seen in self._lively.items() if now - seen < _LIVELY]
        self._lively = dict(recent[-_MOST_LIVELY:])
        for path in self._tree.poll(_IDLE_SHARE * ROUND, list(self._lively)):
            self._changed(path, now)
        self._caught_up = True

    def _changed(self, path: str, now: float) -> None:
        self._lively.pop(path, None)
        if not self._tree.experiments.get(path):
            self._pending.pop(path, None)
            self._series[Path(path).parent].discard(Path(path))
            self._drop_empty_record(path)
            return
        if self._caught_up:
            self._lively[path] = now
        before, settle = self._pending.get(path), self._config.service.settle
        if not self._caught_up and not self._config.rules and self._has_record(path):
            return
        live = self._caught_up and self._is_running(path)
        due = (
            min(before.due if before and before.live else now + min(settle, ROUND), now + settle)
            if live
            else now + settle
        )
        self._pending[path] = _Pending(due, live=live)

    def _drop_empty_record(self, path: str) -> None:
        """What was renamed or deleted before it gave a result need not be listed for ever. But a
        share that is not mounted looks like an empty folder."""
        with suppress(OSError):
            mounted = any(path.startswith(root) and os.listdir(root) for root in self._tree.roots)
            record = self._store.get(record_id(Path(path)), brief=True)
            if mounted and record and not record.versions:
                self._store.forget(record.id)

    def _has_record(self, path: str) -> bool:
        record = self._store.get(record_id(Path(path)), brief=True)
        if record and record.result and record.versions[-1].provisional:
            self._lively[path] = time.monotonic()
        return record is not None and record.is_last_word_on(self._tree.experiments[path])

    @staticmethod
    def _is_running(path: str) -> bool:
        try:
            return read_audit(Path(path)).running
        except (OSError, ValueError):
            return False

    def _experiment(self, path: str) -> None:
        item, source = self._pending[path], Path(path)
        if not item.live and self._tree.recheck(path):
            return self._changed(path, time.monotonic())
        if not is_experiment(source):
            del self._pending[path]
            self._drop_empty_record(path)
            for found in self._tree.reconsider(path):
                self._changed(found, time.monotonic())
            return None
        waiting = False
        if in_series(source, self._config):
            self._series[source.parent].add(source)
            self._growing.setdefault(str(source.parent), _Pending(0))
        else:
            for job in single_jobs(source, self._config):
                if not is_dealt_with(job, self._store, self._tree.experiments[path]):
                    waiting |= (
                        self._submit(job.model_copy(update={"patient": item.patient})).status
                        == "waiting"
                    )
        del self._pending[path]
        if waiting and item.patient:  # if it then still has not changed, it is damaged
            self._pending[path] = _Pending(
                time.monotonic() + self._config.service.patience, patient=False
            )
        if waiting:
            self._lively.setdefault(path, time.monotonic())
        return None

    def _whole_series(self, parent: str) -> None:
        members = self._series[Path(parent)]
        job = series_job(Path(parent), members, self._config)
        if members and not is_dealt_with(job, self._store, job.fingerprint()):
            self._submit(job)
        del self._growing[parent]
