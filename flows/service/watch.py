"""`palma watch`: the watcher, with a Prefect server, recovery and reporting around it."""

import logging
import os
from collections.abc import Sequence
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

from flows.orchestration.dispatch import Dispatcher, flush_prefect, prefect_client_settings
from flows.service.plan import is_dealt_with
from flows.service.presence import present
from flows.service.recovery import recover
from flows.service.servers import Child, prefect_server, running_prefect
from flows.service.watcher import Watcher
from flows.service.webhook import Webhook
from palma_core.config import Config
from palma_core.errors import InputError
from palma_core.pipeline.job import Job
from palma_core.store.record import Record
from palma_core.store.store import Store

log = logging.getLogger("palma")


def check_folders(folders: Sequence[Path], store: Store) -> None:
    for folder in folders:
        if not folder.is_dir():
            raise InputError(
                folder, "is not a folder. Check the path, and that the share is mounted."
            )
        if store.root.is_relative_to(folder.resolve()):
            raise InputError(
                store.root,
                f"lies inside the watched folder {folder}, which is never written to. Choose a "
                "--store outside it.",
            )


def watch(folders: Sequence[Path], store: Store, config: Config) -> None:
    """Returns only by KeyboardInterrupt."""
    with ExitStack() as stack:
        service = _Service(store.create(), stack.enter_context(present(store)), config)
        stack.callback(service.close)
        stack.callback(flush_prefect)
        service.prepare()
        log.info("Watching %s", ", ".join(map(str, folders)))
        Watcher(folders, store, config, service.submit).run()


class _Service:
    def __init__(self, store: Store, name: str, config: Config) -> None:
        self._store, self._name = store, name
        self._webhook = Webhook(config.service.webhook) if config.service.webhook else None
        self._server: Child | None = None
        self._url: str | None = None
        self._recovered = False

    def prepare(self) -> None:
        """Pay for the server and the imports now, not when the first experiment arrives."""
        with prefect_client_settings(self._connect()):
            for module in (
                "flows.orchestration.flow",
                "palma_core.pipeline.series_result",
                "palma_core.export.figures",
                "zarr",
            ):
                import_module(module)
        self._recover()

    def submit(self, job: Job) -> Record:
        with self._store.lock(f"{job.id}.watch"):  # another watcher may be at the same job
            before = self._store.get(job.id)
            if before and is_dealt_with(job, self._store, job.fingerprint()):
                return before
            return self._process(job, before)

    def _process(self, job: Job, before: Record | None) -> Record:
        try:
            record = Dispatcher(self._store, self._connect(), (self._name,))(job)
        except OSError:
            self._url = None
            raise
        if before is None or (before.status, before.error, before.result) != (
            record.status,
            record.error,
            record.result,
        ):
            level = logging.DEBUG if record.status == "skipped" else logging.INFO
            log.log(level, "%s: %s", record.status, record.error or record.source)
            if self._webhook:
                self._webhook.report(record, before)
        if not self._recovered and record.status != "skipped":
            self._recover()
        return record

    def close(self) -> None:
        if self._server:
            self._server.stop()

    def _connect(self) -> str:
        """The configured server, else this store's, else one that we start."""
        self._url = self._url or os.environ.get("PREFECT_API_URL")
        if self._url is None:
            with self._store.lock("prefect.start"):
                self._url = running_prefect(self._store) or self._start_server()
        return self._url

    def _start_server(self) -> str:
        self.close()
        self._server = prefect_server(self._store).start()
        try:
            log.info("Prefect: %s", self._server.wait().url)
        except InputError as error:
            raise ConnectionError(str(error)) from None
        return f"{self._server.url}/api"

    def _recover(self) -> None:
        try:
            recover(self._store, self._connect())
            self._recovered = True
        except Exception as error:  # the server is down; this is tried again after the next job
            log.warning("Could not clear up after earlier watchers yet: %s", error)
