"""`palma watch`: a watcher for each share, workers for their jobs, and reports on all of it."""

import logging
import os
import queue
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from flows.orchestration.dispatch import Dispatcher, flush_prefect, prefect_client_settings
from flows.service.job_queue import Urgency
from flows.service.live_config import LiveConfig
from flows.service.pool import Pool
from flows.service.presence import Condition, announce, present
from flows.service.recovery import mark_crashed, recover
from flows.service.servers import Child, prefect_server, running_prefect
from flows.service.share import Share
from flows.service.watcher import ROUND
from flows.service.webhook import Webhook, message, messages_about
from palma_core.errors import InputError
from palma_core.pipeline.job import Job
from palma_core.store.record import Record
from palma_core.store.store import Store

log = logging.getLogger("palma")
_CHORE_PAUSES = (2, 10, 60, 300, 0)


def watch(folders: Sequence[Path], store: Store, config: LiveConfig) -> None:
    """Returns only by KeyboardInterrupt."""
    with ExitStack() as stack:
        service = _Service(store.create(), stack.enter_context(present(store)), config)
        stack.callback(service.close)
        service.start(folders)
        while True:
            service.step()


class _Service:
    def __init__(self, store: Store, name: str, config: LiveConfig) -> None:
        self._store, self._name, self._live = store, name, config
        self._config, self._condition = config.current(), Condition()
        self._webhook, self._pool = Webhook(), Pool(self._dispatcher, self._killed)
        self._shares: list[Share] = []
        self._server: Child | None = None
        self._url, self._in_doubt = "", True
        self._chores: queue.Queue[Callable[[str], None]] = queue.Queue()
        self._looked = 0.0

    def start(self, folders: Sequence[Path]) -> None:
        """Pay for the server and the workers now, not when the first experiment arrives."""
        self._connect()
        threading.Thread(target=self._do_chores, daemon=True).start()
        self._chores.put(partial(recover, self._store))
        self._pool.step(self._config.service, (), 0)
        self._shares = [
            Share(folder, self._store, lambda: self._config, partial(self._submit, str(folder)))
            for folder in dict.fromkeys(folders)
        ]
        log.info("Watching %s", ", ".join(map(str, folders)))

    def step(self) -> None:
        if time.monotonic() > self._looked + ROUND:
            self._looked = time.monotonic()
            self._take_stock()
        down = [folder for folder, trouble in self._condition.shares.items() if trouble]
        self._pool.step(self._config.service, down, ROUND)

    def close(self) -> None:
        self._pool.close()
        flush_prefect()
        if self._server:
            self._server.stop()

    def _take_stock(self) -> None:
        config, before = self._live.current(), self._condition
        if config is not self._config or (before.config and not self._live.complaint):
            log.info("The changed config is now in use.")
        self._config, timeout = config, config.service.share_timeout
        self._condition = now = Condition(
            shares={str(share.folder): share.trouble(timeout) for share in self._shares},
            config=self._live.complaint,
            running=len(self._pool.running),
            queued=len(self._pool.queue),
        )
        if now.config and now.config != before.config:
            log.warning("%s", now.config)
        for folder, trouble in now.shares.items():
            if bool(trouble) != bool(before.shares.get(folder)):
                self._report_share(folder, trouble)
        if now != before:
            announce(self._store, self._name, now)

    def _report_share(self, folder: str, trouble: str | None) -> None:
        text = f"{folder} {trouble}. Watching goes on when it is back." if trouble else ""
        text = text or f"{folder} is back."
        log.log(logging.WARNING if trouble else logging.INFO, "%s", text)
        news = message("share_down" if trouble else "share_up", text) | {"share": folder}
        self._webhook.send(self._config.service.webhook, news)

        def tell_prefect(url: str) -> None:
            with prefect_client_settings(url):
                from flows.orchestration.reports import report_share

                report_share(folder, trouble)

        self._chores.put(tell_prefect)

    def _submit(self, share: str, job: Job, urgency: Urgency) -> Future[Record]:
        outcome = self._pool.submit(job, share, urgency)
        outcome.add_done_callback(self._report)
        return outcome

    def _report(self, outcome: Future[Record]) -> None:
        if outcome.exception():
            self._in_doubt = True  # the server may have ended
            return
        record = outcome.result()
        worth = record.news or record.status == "waiting"
        level = logging.INFO if worth else logging.DEBUG
        log.log(level, "%s: %s", record.status, record.error or record.source)
        self._webhook.send(self._config.service.webhook, *messages_about(record))

    def _dispatcher(self, worker: str) -> Dispatcher:
        return Dispatcher(self._store, self._connect(), (self._name, worker), limited=True)

    def _killed(self, worker: str, why: str) -> None:
        self._chores.put(lambda url: mark_crashed(url, [worker], why))

    def _do_chores(self) -> None:
        """What Prefect is to be told can wait until it is there."""
        while True:
            chore = self._chores.get()
            for pause in _CHORE_PAUSES:
                try:
                    chore(self._url)
                    break
                except Exception as error:
                    log.warning("Prefect could not be brought up to date: %s", error)
                    time.sleep(pause)

    def _connect(self) -> str:
        """The configured server, else this store's, else one that we start."""
        if configured := os.environ.get("PREFECT_API_URL"):
            self._url = configured
        elif self._in_doubt:
            with self._store.lock("prefect.start"):
                self._url = running_prefect(self._store) or self._start_server()
            self._in_doubt = False
        return self._url

    def _start_server(self) -> str:
        if self._server:
            self._server.stop()
        self._server = prefect_server(self._store).start()
        try:
            log.info("Prefect: %s", self._server.wait().url)
        except InputError as error:
            raise ConnectionError(str(error)) from None
        return f"{self._server.url}/api"
