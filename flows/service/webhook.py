"""Posts records to the facility's webhook, without ever holding up the watcher."""

import json
import logging
import queue
import threading
import time
from http.client import HTTPException
from urllib.request import Request, urlopen

from palma_core.store.record import Record

log = logging.getLogger("palma")
_PAUSES = (1, 5, 30, 0)


class Webhook:
    def __init__(self, url: str) -> None:
        self._url = url
        self._waiting: queue.Queue[tuple[str, Record]] = queue.Queue()
        threading.Thread(target=self._deliver_all, daemon=True).start()

    def report(self, record: Record, before: Record | None) -> None:
        """A series that is still running is reported only when it first reaches a target."""
        provisional = record.status == "done" and record.versions[-1].provisional
        if set(record.targets_reached) - set(before.targets_reached if before else ()):
            self._waiting.put(("target_reached", record))
        if record.status in ("done", "failed") and not provisional:
            self._waiting.put((record.status, record))

    def _deliver_all(self) -> None:
        while True:
            event, record = self._waiting.get()
            request = Request(
                self._url,
                json.dumps(record.public() | {"event": event}).encode(),
                {"Content-Type": "application/json"},
            )
            for pause in _PAUSES:
                try:
                    urlopen(request, timeout=10).close()
                    break
                except (OSError, HTTPException, ValueError) as error:
                    # The address is left out: it often holds a secret.
                    log.warning("The webhook did not take %s: %s", record.id, error)
                    time.sleep(pause)
