"""Runs several jobs at once, each in a process that can be ended without harm to the others."""

import logging
import multiprocessing
import os
import sys
import time
import uuid
from collections.abc import Callable, Container
from concurrent.futures import Future
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

import psutil

from flows.orchestration.dispatch import Dispatcher, quiet_console
from flows.service.job_queue import JobQueue, Ticket, Urgency
from flows.service.worker import PRELOADED, Order, serve
from palma_core.config import Service
from palma_core.errors import StoppedError
from palma_core.pipeline.failures import over_time
from palma_core.pipeline.job import Job
from palma_core.pipeline.runner import usable_cores
from palma_core.store.record import Record

log = logging.getLogger("palma")
_GRACE = 15.0  # s beyond the time limit, in which Prefect's own timeout should have acted
_TRIES = 2  # of a job whose process dies
# A process grows a little with each job, and would in the end cost a small one its memory limit.
_JOBS_IN_A_LIFE = 100
_GIGABYTE = 2**30


def _prepare_environment() -> None:
    """That of the workers."""
    quiet_console()
    # A folder named `flows` or `dashboard` where the user stands must not be imported.
    os.environ["PYTHONSAFEPATH"] = "1"
    # A killed worker leaves semaphores behind, which are cleared up.
    os.environ.setdefault("PYTHONWARNINGS", "ignore::UserWarning:multiprocessing.resource_tracker")


class _Worker:
    def __init__(self, context: Any) -> None:
        self.name = f"worker.{uuid.uuid4().hex[:12]}"  # the tag of its flow runs
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()
        self.ticket: Ticket | None = None
        self.began = 0.0
        self.jobs = 0

    @property
    def gigabytes(self) -> float:
        with suppress(psutil.Error):
            return float(psutil.Process(self.process.pid).memory_info().rss / _GIGABYTE)
        return 0.0


class Pool:
    """Any thread may `submit`. One thread calls `step`."""

    def __init__(
        self, dispatcher: Callable[[str], Dispatcher], on_killed: Callable[[str, str], None]
    ) -> None:
        """Both are given a worker's name, and the second also why it has ended."""
        self._dispatcher, self._on_killed = dispatcher, on_killed
        self.queue, self._workers = JobQueue(), list[_Worker]()
        _prepare_environment()
        self._context = multiprocessing.get_context(
            "forkserver" if sys.platform == "linux" else "spawn"
        )
        self._context.set_forkserver_preload(PRELOADED)
        self._bell, self._button = multiprocessing.Pipe(duplex=False)
        self._rung = False

    @property
    def running(self) -> list[Ticket]:
        return [worker.ticket for worker in self._workers if worker.ticket]

    def submit(self, job: Job, share: str, urgency: Urgency) -> Future[Record]:
        """The future has an OSError after a passing fault."""
        ticket = Ticket(job, share, urgency)
        self.queue.put(ticket)
        if not self._rung:
            self._rung = True
            self._button.send_bytes(b"")
        return ticket.outcome

    def step(self, service: Service, shares_down: Container[str], timeout: float) -> None:
        self._staff(service.jobs or max(usable_cores(), 2))
        self._hand_out(shares_down)
        ready = wait([self._bell, *(worker.connection for worker in self._workers)], timeout)
        while self._bell.poll():
            self._bell.recv_bytes()
        self._rung = False
        for worker in list(self._workers):
            if worker.connection in ready:
                self._hear(worker)
            elif worker.ticket:
                self._hold_to_limits(worker, worker.ticket, service, shares_down)

    def close(self) -> None:
        for worker in self._workers:
            self._dismiss(worker)
        deadline = time.monotonic() + 5
        for worker in self._workers:
            worker.process.join(max(deadline - time.monotonic(), 0))
            worker.process.kill()

    def _staff(self, size: int) -> None:
        for worker in [worker for worker in self._workers if not worker.ticket]:
            if len(self._workers) > size or worker.jobs >= _JOBS_IN_A_LIFE:
                self._workers.remove(worker)
                self._dismiss(worker)
        while len(self._workers) < size:
            self._workers.append(_Worker(self._context))

    @staticmethod
    def _dismiss(worker: _Worker) -> None:
        with suppress(OSError):
            worker.process.kill() if worker.ticket else worker.connection.send(None)

    def _hand_out(self, shares_down: Container[str]) -> None:
        for worker in (worker for worker in self._workers if not worker.ticket):
            live = sum(ticket.urgency is Urgency.LIVE for ticket in self.running)
            ticket = self.queue.take(shares_down, live_last=0 < live >= len(self._workers) - 1)
            if ticket is None:
                return
            try:
                order = Order(ticket.job, self._dispatcher(worker.name), ticket.verdict)
                worker.connection.send(order)
            except OSError as error:
                ticket.outcome.set_exception(error)
                return
            worker.ticket, worker.began = ticket, time.monotonic()

    def _hear(self, worker: _Worker) -> None:
        ticket = worker.ticket
        try:
            answer = worker.connection.recv()
        except (EOFError, OSError):
            self._after_crash(worker)
            return
        assert ticket
        worker.ticket, worker.jobs = None, worker.jobs + 1
        if isinstance(answer, Record):
            ticket.outcome.set_result(answer)
        else:
            ticket.outcome.set_exception(OSError(answer))

    def _after_crash(self, worker: _Worker) -> None:
        worker.process.join(1)
        code, ticket = worker.process.exitcode, worker.ticket
        why = f"crashed its process (exit code {code})."
        if ticket and (crashes := ticket.crashes + 1) > _TRIES:
            worker.ticket = None
            ticket.outcome.set_exception(OSError(why))
        elif ticket:
            advice = " It was tried twice. Try `palma run` on it, and please report this."
            verdict = StoppedError(ticket.job.source, why + advice)
            ticket.crashes, ticket.verdict = crashes, verdict if crashes == _TRIES else None
        self._end(worker, why)

    def _hold_to_limits(
        self, worker: _Worker, ticket: Ticket, service: Service, shares_down: Container[str]
    ) -> None:
        job, took = ticket.job, time.monotonic() - worker.began
        memory = service.memory_limit or psutil.virtual_memory().total / _GIGABYTE / 2
        if ticket.share in shares_down and took > service.share_timeout:
            self._end(worker, "waits for its share, and will start again when that is back.")
        elif took > job.config.service.time_limit + _GRACE:
            ticket.verdict = over_time(job)
            self._end(worker, ticket.verdict.problem)
        elif not ticket.verdict and worker.gigabytes > memory:
            why = (
                f"needed more than its limit of {memory:.3g} GB of memory. Raise memory_limit in "
                "[service], or use `palma reprocess`, which has no limit."
            )
            ticket.verdict = StoppedError(job.source, why)
            self._end(worker, why)

    def _end(self, worker: _Worker, why: str) -> None:
        """It is not waited for: a process that hangs on a share may take long to die."""
        worker.process.kill()
        worker.connection.close()
        self._workers.remove(worker)
        if ticket := worker.ticket:
            log.warning("%s %s", ticket.job.source, why)
            self._on_killed(worker.name, f"It {why}")
            self.queue.put(ticket)
