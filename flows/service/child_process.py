"""Runs a server that stops when the process that started it is gone, even after `kill -9`.

The parent holds the other end of standard input, so that closes exactly when it dies.
"""

import os
import runpy
import signal
import sys
import threading
import time
from importlib import import_module

_GRACE = 8.0


def _stop_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    signal.raise_signal(signal.SIGTERM)
    time.sleep(_GRACE)
    os._exit(1)


def _prefect(host: str, port: str) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    uvicorn.run(
        create_app(final=True),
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
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    kind, *rest = sys.argv[1:]
    if kind == "prefect":
        _prefect(*rest)
    else:
        (_streamlit if kind == "streamlit" else _palma)(*rest)
