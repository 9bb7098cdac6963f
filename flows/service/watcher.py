"""The watcher of one folder: see what changed, wait for it to settle, and hand it in."""

import logging
import os
import time
from collections import defaultdict, deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from flows.service.job_queue import Urgency
from flows.service.plan import in_series, is_dealt_with, needs_repair, series_job, single_jobs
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
_CHECK_EVERY = 2.0  # s from one result to the next, in the search for damaged ones
Submit = Callable[[Job, Urgency], Future[Record]]


@dataclass
class _Pending:
    due: float
    urgency: Urgency
    patient: bool = True
    backoff: Backoff = field(default_factory=Backoff)


@dataclass
class _Line:
    """Paths of one kind. None is handed in again while it is being worked on."""

    plan: Callable[[str, _Pending], list[Job] | None]  # None: it is not ready after all
    pending: dict[str, _Pending] = field(default_factory=dict)
    working: dict[str, tuple[_Pending, list[Future[Record]]]] = field(default_factory=dict)


class Watcher:
    """Any call may hang with the folder's share, so each watcher needs a thread of its own."""

    def __init__(
        self,
        folder: Path,
        store: Store,
        config: Config,
        submit: Submit,
        pulse: Callable[[], None] = lambda: None,
    ) -> None:
        self._tree = Tree(os.path.realpath(folder), pulse)
        self._store, self._config, self._submit, self._pulse = store, config, submit, pulse
        self._singles, self._growing = _Line(self._experiment), _Line(self._whole_series)
        self._lively: dict[str, float] = {}  # path: when it last changed
        self._series: dict[Path, set[Path]] = defaultdict(set)
        self._unchecked, self._checked = deque[str](), time.monotonic()
        self._caught_up = False

    @property
    def has_seen_data(self) -> bool:
        return bool(self._tree.experiments)

    def use(self, config: Config) -> None:
        """As after a restart: what has been dealt with stays as it is."""
        if config is not self._config:
            regroup, self._config = config.rules != self._config.rules, config
            if regroup:
                self._series.clear()
                for path in self._tree.experiments:
                    self._singles.pending.setdefault(path, _Pending(0, Urgency.BACKLOG))

    def step(self) -> None:
        for line in (self._singles, self._growing):
            self._collect(line)
        self._look()
        self._seek_damage()
        for line in (self._singles, self._growing):
            self._hand_in(line)

    def _hand_in(self, line: _Line) -> None:
        now = time.monotonic()
        for path, item in sorted(line.pending.items(), key=lambda pair: pair[1].due):
            if item.due > now or not item.backoff.over or path in line.working:
                continue
            try:
                jobs = line.plan(path, item)
            except Exception as error:
                self._again(line, path, item, error)
                continue
            finally:
                self._pulse()
            if jobs is not None:
                line.pending.pop(path, None)
                futures = [
                    self._submit(job.but(patient=item.patient), item.urgency) for job in jobs
                ]
                line.working.update({path: (item, futures)} if futures else {})

    def _collect(self, line: _Line) -> None:
        for path, (item, futures) in list(line.working.items()):
            if not all(future.done() for future in futures):
                continue
            del line.working[path]
            if error := next(filter(None, (future.exception() for future in futures)), None):
                self._again(line, path, item, error)
            elif line is self._singles and any(f.result().status == "waiting" for f in futures):
                self._lively.setdefault(path, time.monotonic())
                if item.patient:  # if it then still has not changed, it is damaged
                    later = time.monotonic() + self._config.service.patience
                    line.pending.setdefault(path, _Pending(later, Urgency.BACKLOG, patient=False))

    @staticmethod
    def _again(line: _Line, path: str, item: _Pending, fault: BaseException) -> None:
        """After a passing fault. Bad data has ended in a record."""
        pause = line.pending.setdefault(path, item).backoff.fail()
        log.warning("%s: %s. Trying again in %.0f s.", path, fault, pause)

    def _look(self) -> None:
        now = time.monotonic()
        recent = [(path, seen) for path, seen in self._lively.items() if now - seen < _LIVELY]
        self._lively = dict(recent[-_MOST_LIVELY:])
        for path in self._tree.poll(_IDLE_SHARE * ROUND, list(self._lively)):
            self._changed(path, now)
            self._pulse()
        self._caught_up = True

    def _seek_damage(self) -> None:
        if time.monotonic() < self._checked + _CHECK_EVERY:
            return
        self._checked = time.monotonic()
        self._unchecked = self._unchecked or deque(self._tree.experiments)
        for path in [self._unchecked.pop() for _ in range(min(len(self._unchecked), 5))]:
            record = self._store.get(record_id(Path(path)), brief=True)
            if record and needs_repair(record) and self._tree.experiments.get(path):
                self._singles.pending.setdefault(path, _Pending(0, Urgency.BACKLOG))

    def _changed(self, path: str, now: float) -> None:
        self._lively.pop(path, None)
        if not self._tree.experiments.get(path):
            self._singles.pending.pop(path, None)
            self._series[Path(path).parent].discard(Path(path))
            self._drop_empty_record(path)
            return
        settle = self._config.service.settle
        if not self._caught_up:
            if self._config.rules or not self._has_record(path):
                self._singles.pending[path] = _Pending(now + settle, Urgency.BACKLOG)
            return
        self._lively[path], before = now, self._singles.pending.get(path)
        if self._is_running(path):  # a series that is still growing never settles
            soon = before.due if before and before.urgency is Urgency.LIVE else now + ROUND
            self._singles.pending[path] = _Pending(min(soon, now + settle), Urgency.LIVE)
        else:
            self._singles.pending[path] = _Pending(now + settle, Urgency.NEW)

    def _drop_empty_record(self, path: str) -> None:
        """What was renamed or deleted before it gave a result need not be listed for ever. But a
        share that is not mounted looks like an empty folder."""
        with suppress(OSError):
            record = self._store.get(record_id(Path(path)), brief=True)
            if record and not record.versions and os.listdir(self._tree.root):
                with suppress(FileNotFoundError):
                    os.stat(path)  # any other fault leaves it open whether it has gone
                self._store.forget(record.id)

    def _has_record(self, path: str) -> bool:
        record = self._store.get(record_id(Path(path)), brief=True)
        if record is None:
            return False
        if record.result and record.versions[-1].provisional:
            self._lively[path] = time.monotonic()
        return record.is_last_word_on(self._tree.experiments[path]) and not needs_repair(record)

    @staticmethod
    def _is_running(path: str) -> bool:
        try:
            return read_audit(Path(path)).running
        except (OSError, ValueError):
            return False

    def _experiment(self, path: str, item: _Pending) -> list[Job] | None:
        source = Path(path)
        if item.urgency is not Urgency.LIVE and self._tree.recheck(path):
            self._changed(path, time.monotonic())
            return None
        if not self._tree.experiments.get(path):
            return []
        if not is_experiment(source):
            self._drop_empty_record(path)
            for found in self._tree.reconsider(path):
                self._changed(found, time.monotonic())
            return []
        if in_series(source, self._config):
            self._series[source.parent].add(source)
            urgency = Urgency.BACKLOG if item.urgency is Urgency.BACKLOG else Urgency.LIVE
            self._growing.pending.setdefault(str(source.parent), _Pending(0, urgency))
            return []
        jobs, seen = single_jobs(source, self._config), self._tree.experiments[path]
        return [job for job in jobs if not is_dealt_with(job, self._store, seen)]

    def _whole_series(self, parent: str, item: _Pending) -> list[Job] | None:
        members = self._series[Path(parent)]
        known = self._store.get(record_id(Path(parent)), brief=True)
        # Members that are merely settling again must not count as gone.
        settling = (path for path in (known.members if known else ()) if Path(path) not in members)
        if any(path in self._singles.pending for path in settling):
            return None
        job = series_job(Path(parent), members, self._config)
        return [job] if members and not is_dealt_with(job, self._store, job.fingerprint()) else []
