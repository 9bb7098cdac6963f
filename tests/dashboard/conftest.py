import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from benchmarks.browser import at_rest, chromium
from flows.service.servers import dashboard_server
from palma_core.store.store import Store
from tests.helpers import Palma, require_tool

expect.set_options(timeout=60_000)
ODD = '<img src=x onerror="document.title=1"> **bold** [a](b) :smile: =SUM(A1)'


def press(page, name):
    at_rest(page)  # a download button that is about to be replaced has no file any more
    page.get_by_role("button", name=name, exact=True).click()


def save(page):
    press(page, "Save as a new version")
    expect(page.get_by_text("Not saved yet")).to_have_count(0)
    at_rest(page)


def choose(page, label, option):
    field = page.get_by_role("combobox", name=label)
    field.click()
    field.fill(option)
    page.get_by_role("option", name=option).first.click()


def selected_d(page):
    return float(page.locator("table.numbers td").nth(1).inner_text().split()[0])


def drawn(page, key):
    """The traces of a plot, as Plotly holds them."""
    plot = page.locator(f".st-key-{key} .js-plotly-plot")
    return plot.evaluate(
        "plot => plot._fullData.map(t => ({name: t.name, x: [...t.x ?? []], y: [...t.y ?? []]}))"
    )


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
    page, errors = context.new_page(), []
    page.on("pageerror", lambda error: errors.append(error.message))
    yield page
    title = page.title()
    context.close()
    assert not elsewhere
    assert not errors
    assert title != "1"  # which ODD would have set, had it been taken for markup
