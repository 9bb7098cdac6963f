"""The password and read-only, in front of every route. A page's script would see only its own."""

import asyncio
import hmac
import secrets
from collections.abc import Callable
from urllib.parse import parse_qs

from starlette.requests import HTTPConnection, Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

_HEALTH, _UPLOADS = "/_stcore/health", "/_stcore/upload_file"
_LONGEST_FORM = 4096
_FORM = """<!doctype html><html lang="en"><meta charset="utf-8"><title>palma-dosy</title>
<meta name="viewport" content="width=device-width"><meta name="color-scheme" content="light dark">
<link rel="icon" href="data:,">
<form method="post" style="font: 1rem sans-serif; width: 18rem; margin: 20vh auto; display: grid;
gap: .7rem"><h2>palma-dosy</h2><label for="password">Password</label>
<input id="password" name="password" type="password" autofocus style="padding: .5rem">
<button style="padding: .5rem">Sign in</button><p role="alert">{}</p></form></html>"""


class Gate:
    def __init__(self, app: ASGIApp, password: str | None, read_only: Callable[[], bool]) -> None:
        self._app, self._password, self._read_only = app, password, read_only
        self._token = secrets.token_urlsafe(32)  # so a restart signs everyone out
        self._guessing = asyncio.Lock()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self._app if scope["type"] == "lifespan" else await self._answer(scope, receive)
        await answer(scope, receive, send)

    async def _answer(self, scope: Scope, receive: Receive) -> ASGIApp:
        # Browsers share cookies between the ports of a host.
        cookie = f"palma-{(scope.get('server') or ('', ''))[1]}"
        shown = HTTPConnection(scope).cookies.get(cookie, "")
        if self._password and scope["path"] != _HEALTH and not _same(shown, self._token):
            if scope["type"] == "websocket":
                return WebSocketClose()
            return await self._sign_in(Request(scope, receive), cookie, self._password)
        if scope["path"].startswith(_UPLOADS) and self._read_only():
            return PlainTextResponse("This dashboard is read-only.", 403)
        return self._app

    async def _sign_in(self, request: Request, cookie: str, password: str) -> Response:
        length = request.headers.get("content-length", "")
        if request.method != "POST" or not length.isdecimal() or int(length) > _LONGEST_FORM:
            return HTMLResponse(_FORM.format(""), 401)
        typed = parse_qs((await request.body()).decode(errors="replace")).get("password", [""])[0]
        async with self._guessing:  # one guess a second, however many come at once
            if not _same(typed, password):
                await asyncio.sleep(1)
                return HTMLResponse(_FORM.format("That is not the password."), 401)
        # Relative, so that it stays on the page that was asked for, behind a proxy too.
        response = RedirectResponse(f"?{request.url.query}", 303)
        response.set_cookie(cookie, self._token, httponly=True, samesite="lax")
        return response


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode(errors="replace"))
