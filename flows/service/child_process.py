"""Runs a server that stops when the process that started it is gone, even after `kill -9`."""

import os
import runpy
import signal
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module

import psutil

_GRACE = 8.0


def _stop_with(parent: int) -> None:
    """By polling: on Windows, a thread that blocks on a pipe can hang the import of numpy."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    signal.raise_signal(signal.SIGTERM)
    time.sleep(_GRACE)
    os._exit(1)


def _prefect(host: str, port: str) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    from flows.service.busy_database import RetryWhenBusy
    from flows.service.origin_guard import OriginGuard
    from flows.service.servers import is_loopback

    uvicorn.run(
        OriginGuard(RetryWhenBusy(create_app(final=True)), is_loopback(host)),
        host=host,
        port=int(port),
        access_log=False,
        log_level="warning",
        timeout_graceful_shutdown=2,
    )


def _streamlit(*arguments: str) -> None:
    from streamlit import net_util
    from streamlit.web.cli import main

    # A request from an unknown origin would make Streamlit ask an outside service for our address.
    for lookup in ("get_external_ip", "get_internal_ip"):
        setattr(net_util, lookup, lambda: None)
    # So that the first visitor need not wait for these.
    for module in ("zarr", "plotly.subplots", "palma_core.pipeline.explore"):
        import_module(module)
    main(["run", *arguments], prog_name="streamlit")


def _palma(*arguments: str) -> None:
    sys.argv[1:] = arguments
    runpy.run_module("flows", run_name="__main__")


if __name__ == "__main__":
    parent, kind, *rest = sys.argv[1:]
    threading.Thread(target=_stop_with, args=(int(parent),), daemon=True).start()
    if kind == "prefect":
        _prefect(*rest)
    else:
        (_streamlit if kind == "streamlit" else _palma)(*rest)
