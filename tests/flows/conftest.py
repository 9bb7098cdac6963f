import os

import pytest

from flows.orchestration.dispatch import prefect_client_settings
from flows.service.servers import prefect_server
from palma_core.store.store import Store
from tests.helpers import listening_hook


@pytest.fixture(scope="session")
def api_url(tmp_path_factory):
    """One real Prefect server for all the tests of a process."""
    with prefect_server(Store(tmp_path_factory.mktemp("server"))) as server:
        yield f"{server.wait().url}/api"


@pytest.fixture
def client(api_url, monkeypatch):
    monkeypatch.setitem(os.environ, "PREFECT_API_URL", api_url)
    with prefect_client_settings(api_url):
        from prefect.client.orchestration import get_client

        with get_client(sync_client=True) as connected:
            yield connected


@pytest.fixture
def hook():
    with listening_hook() as server:
        yield server
