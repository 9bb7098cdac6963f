"""What the browser fetches beside a page: Plotly, spectra and maps, and thumbnails."""

import gzip
import hashlib
import re
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from weakref import WeakValueDictionary

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from dashboard import context
from palma_core.errors import InputError

_FOR_EVER = {"Cache-Control": "private, max-age=31536000, immutable"}
_PACKED = {"Content-Encoding": "gzip"}


class Asset:
    """Bytes that are served under `name`, for as long as anything holds on to them."""

    def __init__(self, content: bytes) -> None:
        self.packed = gzip.compress(content, 1)
        self.name = f"data/{hashlib.sha256(content).hexdigest()[:24]}"


_offered: WeakValueDictionary[str, Asset] = WeakValueDictionary()


def offer(content: bytes) -> Asset:
    asset = Asset(content)
    return _offered.setdefault(asset.name, asset)


def _data(request: Request) -> Response:
    if asset := _offered.get(f"data/{request.path_params['name']}"):
        return Response(asset.packed, 200, _FOR_EVER | _PACKED, "application/octet-stream")
    return Response(status_code=404)


@cache
def _packed_plotly() -> bytes:
    return gzip.compress((files("plotly") / "package_data/plotly.min.js").read_bytes(), 1)


def _plotly(request: Request) -> Response:
    headers = {"ETag": f'"{version("plotly")}"', "Cache-Control": "private, no-cache"}
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(None, 304, headers)
    return Response(_packed_plotly(), 200, headers | _PACKED, "text/javascript")


def _thumbnail(request: Request) -> Response:
    from palma_core.export.thumbnail import thumbnail

    if re.fullmatch("[0-9a-f]{32}", key := request.path_params["key"]):
        try:
            picture = thumbnail(context.store().result_path(key))
        except (InputError, OSError, ValueError, RuntimeError):
            pass  # the result's own page says what is damaged
        else:
            return Response(picture, 200, _FOR_EVER, "image/svg+xml")
    return Response(status_code=404)


ROUTES = [
    Route("/asset/plotly.js", _plotly),
    Route("/asset/data/{name}", _data),
    Route("/asset/thumbnail/{key}", _thumbnail),
]
