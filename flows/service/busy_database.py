"""Repeats at once a request that Prefect's server turned down because its database was busy.

SQLite refuses a write after a read, if another has written meanwhile. The server then answers
503, and its clients wait 2, 4, 8, 16 and 32 s: with two jobs at once, some stood for a minute.
"""

import asyncio
from dataclasses import dataclass

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_PAUSES = [0.02] * 10 + [0.2] * 10  # s; after them the client is told


@dataclass
class RetryWhenBusy:
    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] == "GET":
            return await self.app(scope, receive, send)
        heard: list[Message] = []
        for pause in _PAUSES:
            attempt = _Attempt(heard, receive, send)
            try:
                await self.app(dict(scope), attempt.receive, attempt.send)
            except Exception:  # Starlette raises what it has already answered
                if not attempt.refused:
                    raise
            if not attempt.refused:
                return None
            await asyncio.sleep(pause)
        return await self.app(scope, _Attempt(heard, receive, send).receive, send)


@dataclass
class _Attempt:
    heard: list[Message]  # by all attempts so far
    from_client: Receive
    to_client: Send
    refused: bool = False
    _place: int = 0

    async def receive(self) -> Message:
        if self._place == len(self.heard):
            self.heard.append(await self.from_client())
        self._place += 1
        return self.heard[self._place - 1]

    async def send(self, message: Message) -> None:
        self.refused |= message.get("status") == 503
        if not self.refused:
            await self.to_client(message)
