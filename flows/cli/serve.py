"""The commands that run until they are stopped."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli.options import (
    DEFAULT_STORE,
    ConfigFile,
    StoreFolder,
    checked_config,
    open_store,
    wrong_usage,
)
from flows.cli.output import say
from flows.service.servers import (
    LOOPBACK,
    Child,
    answers,
    claim_port,
    dashboard_server,
    prefect_server,
)
from flows.service.supervisor import stop_on_sigterm, supervise

if TYPE_CHECKING:
    from palma_core.store.store import Store

Folders = Annotated[
    list[Path], typer.Argument(metavar="FOLDER...", help="The trees into which data arrive.")
]
Settle = Annotated[
    float | None,
    typer.Option(
        min=0, metavar="SECONDS", help="How long files must stay unchanged. By default 30."
    ),
]
Port = Annotated[
    int, typer.Option(min=0, max=65535, metavar="N", help="Of the dashboard; 0 takes any free one.")
]
Host = Annotated[
    str,
    typer.Option(
        metavar="ADDRESS", help="The dashboard's address. Beyond loopback, set PALMA_PASSWORD."
    ),
]
ReadOnly = Annotated[
    bool, typer.Option("--read-only", help="The dashboard accepts no uploads and no reprocessing.")
]


@contextmanager
def until_stopped() -> Iterator[ExitStack]:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log = logging.getLogger("palma")
    log.addHandler(handler)
    log.setLevel(os.environ.get("PALMA_LOG", "INFO").upper())
    log.propagate = False
    stop_on_sigterm()
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        yield stack


def watch(
    folders: Folders,
    store: StoreFolder = DEFAULT_STORE,
    settle: Settle = None,
    config: ConfigFile = None,
) -> None:
    """Process experiments as they arrive, through Prefect."""
    with until_stopped():
        from flows.service import watch as service
        from flows.service.live_config import LiveConfig
        from flows.service.share import check_folders

        opened = open_store(store)
        with wrong_usage():
            chosen = LiveConfig(config, settle)
            check_folders(folders, opened)
        service.watch(folders, opened, chosen)


def dashboard(
    store: StoreFolder = DEFAULT_STORE,
    port: Port = 8501,
    host: Host = LOOPBACK,
    config: ConfigFile = None,
    read_only: ReadOnly = False,
) -> None:
    """Serve the dashboard."""
    checked_config(config, {})
    server = dashboard_server(open_store(store), host, port, config, read_only)
    with until_stopped() as stack:
        say(f"Dashboard: {stack.enter_context(server).wait().url}")
        supervise([server])


def up(
    folders: Folders,
    store: StoreFolder = DEFAULT_STORE,
    settle: Settle = None,
    config: ConfigFile = None,
    port: Port = 8501,
    prefect_port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="Of the Prefect server.")
    ] = 4200,
    host: Host = LOOPBACK,
    read_only: ReadOnly = False,
    prefect_host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS",
            help="Prefect's address. Beyond loopback, set PALMA_PREFECT_PASSWORD.",
        ),
    ] = LOOPBACK,
) -> None:
    """Run the Prefect server, the watcher and the dashboard together."""
    from flows.service.share import check_folders

    checked_config(config, {})
    with wrong_usage():
        check_folders(folders, open_store(store))
    with until_stopped() as stack:
        supervise(
            start_service(
                stack,
                folders,
                open_store(store),
                settle,
                config,
                host,
                port,
                prefect_port,
                read_only,
                prefect_host,
            )
        )


def start_service(
    stack: ExitStack,
    folders: list[Path],
    store: "Store",
    settle: float | None,
    config: Path | None,
    host: str,
    port: int,
    prefect_port: int,
    read_only: bool = False,
    prefect_host: str = LOOPBACK,
) -> list[Child]:
    """Starts the three, prints their addresses, and leaves it to `stack` to stop them."""
    from flows.service.live_config import for_children

    claim_port(host, port, "--port")
    api_url = os.environ.get("PREFECT_API_URL")
    servers = [] if api_url else [prefect_server(store, prefect_host, prefect_port)]
    servers.append(dashboard_server(store.create(), host, port, config, read_only))
    for server in servers:
        stack.enter_context(server)
    arguments = ["palma", "watch", *map(str, folders), "--store", str(store.root)]
    arguments += [
        f"--{option}={value}"
        for option, value in (("settle", settle), ("config", config))
        if value is not None
    ]
    if api_url:
        state = "" if answers(f"{api_url.rstrip('/')}/health") else " It does not answer just now."
        prefect = f"not started, since PREFECT_API_URL names a server.{state}"
    else:
        prefect = servers[0].wait().url
    environment = for_children(config) | {"PREFECT_API_URL": api_url or f"{prefect}/api"}
    watcher = stack.enter_context(Child("watcher", arguments, environment))
    say(f"Dashboard: {servers[-1].wait().url}\nPrefect:   {prefect}\nStop with Ctrl-C.")
    return [*servers, watcher]
