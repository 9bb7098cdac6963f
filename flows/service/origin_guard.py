"""Keeps other web pages in the operator's browser from driving the Prefect server."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from flows.service.servers import is_loopback


class OriginGuard:
    """CORS only hides an answer from a foreign page. Its request would still be carried out."""

    def __init__(self, app: ASGIApp, on_loopback: bool) -> None:
        self._app, self._on_loopback = app, on_loopback

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def unframed(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["X-Frame-Options"] = "DENY"
            await send(message)

        if scope["type"] == "lifespan" or self._belongs(Headers(scope=scope)):
            await self._app(scope, receive, unframed)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)
        else:
            await PlainTextResponse("Refused: this comes from another site.", 403)(
                scope, receive, send
            )

    def _belongs(self, headers: Headers) -> bool:
        host, origin = headers.get("host", ""), headers.get("origin")
        # A page can point its own name at loopback, and is then of the same origin.
        if self._on_loopback and not is_loopback(urlsplit(f"//{host}").hostname or ""):
            return False
        return origin is None or urlsplit(origin).netloc == host
