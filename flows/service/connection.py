"""Finds the Prefect server that a job should go through, or starts one for the while."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from flows.orchestration.dispatch import Dispatcher, flush_prefect
from flows.service.servers import prefect_server, running_prefect
from palma_core.store.store import Store


@contextmanager
def dispatcher(store: Store, prefect: bool | None = None) -> Iterator[Dispatcher]:
    """With `prefect` true a server is started if none is there; with false none is used."""
    url = None if prefect is False else os.environ.get("PREFECT_API_URL") or running_prefect(store)
    with ExitStack() as stack:
        if prefect and not url:
            url = stack.enter_context(prefect_server(store)).wait().url + "/api"
            stack.callback(flush_prefect)
        yield Dispatcher(store.create(), url)
