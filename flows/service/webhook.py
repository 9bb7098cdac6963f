"""Posts news to the facility's webhook. Its address often holds a secret, and is never logged."""

import base64
import html
import json
import logging
import queue
import threading
import time
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from palma_core.export.markup import one_line
from palma_core.export.series_summary import target_phrase
from palma_core.store.record import Record

log = logging.getLogger("palma")
_PAUSES = (1, 5, 30, 0)
Message = dict[str, Any]


def messages_about(record: Record) -> list[Message]:
    name = one_line(f"{record.name} {record.title}", 120)
    flags = ", ".join(flag.code.label for flag in record.flags)
    texts = {
        "target_reached": f"{name}: {target_phrase(record.target) if record.target else ''}",
        "done": f"{name} is done." + (f" Flags: {flags}." if flags else ""),
        "failed": f"{name} failed. {record.error}",
    }
    return [record.public() | message(news, texts[news]) for news in record.news if news in texts]


def message(event: str, text: str) -> Message:
    """Slack and Teams show `text`. Escaped, a sample's title cannot mention or link anyone."""
    return {"event": event, "text": html.escape(one_line(text, 2000), quote=False)}


class _NoRedirects(HTTPRedirectHandler):
    def redirect_request(self, *_: Any) -> None:
        """Followed, a POST becomes a GET without its body, and would count as delivered."""


def deliver(url: str, content: Message) -> bool:
    for pause in _PAUSES:
        if (fault := _post(url, content)) is None:
            return True
        again = f"Trying again in {pause} s." if pause else "Giving up."
        log.warning("The webhook did not take '%s': %s. %s", content["event"], fault, again)
        time.sleep(pause)
    return False


def _post(url: str, content: Message) -> str | None:
    """What went wrong, if anything."""
    headers = {"Content-Type": "application/json"}
    try:
        parts = urlsplit(url)
        credentials, _, host = parts.netloc.rpartition("@")
        if credentials:
            pair = f"{unquote(parts.username or '')}:{unquote(parts.password or '')}"
            headers["Authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
        body = json.dumps(content).encode()
        request = Request(parts._replace(netloc=host).geturl(), body, headers)
        build_opener(_NoRedirects).open(request, timeout=10).close()
    except HTTPError as error:
        moved = ", a redirect; give the address that it leads to" * (300 <= error.code < 400)
        return f"it answered {error.code}{moved}"
    except (OSError, HTTPException, ValueError) as error:
        cause = getattr(error, "reason", error)  # its own text may quote the address
        return getattr(cause, "strerror", None) or type(cause).__name__
    return None


class Webhook:
    """Delivers in order, without ever holding up its caller."""

    def __init__(self) -> None:
        self._waiting: queue.Queue[tuple[str, Message]] = queue.Queue()
        threading.Thread(target=self._deliver_all, daemon=True).start()

    def send(self, url: str | None, *contents: Message) -> None:
        for content in contents if url else ():
            self._waiting.put((url or "", content))

    def _deliver_all(self) -> None:
        while True:
            deliver(*self._waiting.get())
