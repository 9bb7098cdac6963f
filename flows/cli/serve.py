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
from flows.service.servers import LOOPBACK, Child, claim_port, dashboard_server, prefect_server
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
    str, typer.Option(help="The address to listen on. Beyond loopback, set PALMA_PASSWORD.")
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

        chosen, opened = checked_config(config, {}), open_store(store)
        if settle is not None:
            chosen = chosen.model_copy(
                update={"service": chosen.service.model_copy(update={"settle": settle})}
            )
        with wrong_usage():
            service.check_folders(folders, opened)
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
) -> None:
    """Run the Prefect server, the watcher and the dashboard together."""
    from flows.service.watch import check_folders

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
) -> list[Child]:
    """Starts the three, prints their addresses, and leaves it to `stack` to stop them."""
    claim_port(host, port, "--port")
    api_url = os.environ.get("PREFECT_API_URL")
    servers = [] if api_url else [prefect_server(store, host, prefect_port)]
    servers.append(dashboard_server(store.create(), host, port, config, read_only))
    for server in servers:
        stack.enter_context(server)
    arguments = ["palma", "watch", *map(str, folders), "--store", str(store.root)]
    arguments += [
        f"--{option}={value}"
        for option, value in (("settle", settle), ("config", config))
        if value is not None
    ]
    api_url = api_url or f"{servers[0].wait().url}/api"
    watcher = stack.enter_context(Child("watcher", arguments, {"PREFECT_API_URL": api_url}))
    say(
        f"Dashboard: {servers[-1].wait().url}\nPrefect:   {api_url.removesuffix('/api')}\nStop "
        "with Ctrl-C."
    )
    return [*servers, watcher]
