import shutil
from contextlib import contextmanager

import pytest

from benchmarks.browser import chromium
from flows.service.servers import dashboard_server
from palma_core.store.store import Store
from tests.helpers import Palma, require_tool


@pytest.fixture(scope="session")
def browser():
    require_tool(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    with chromium() as launched:
        yield launched


@contextmanager
def serving(store, read_only=False, config=None):
    with dashboard_server(Store(store), "127.0.0.1", 0, config, read_only) as server:
        yield server.wait().url


@pytest.fixture(scope="session")
def site(browser, tmp_path_factory):
    """The command, on the store that a running dashboard shows; its address is `site.url`."""
    palma = Palma(tmp_path_factory.mktemp("dashboard") / "store")
    with serving(palma.store) as palma.url:
        yield palma


@pytest.fixture
def page(browser):
    context = browser.new_context(viewport={"width": 1280, "height": 1400})
    context.set_default_timeout(60_000)
    elsewhere = []

    def stay_local(route):
        elsewhere.append(route.request.url)
        route.abort()

    context.route(lambda url: url.startswith("http") and "//127.0.0.1:" not in url, stay_local)
    yield context.new_page()
    context.close()
    assert not elsewhere
