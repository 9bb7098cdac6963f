"""Drives the dashboard in the system's Chromium. The tests use this too."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        path = shutil.which("chromium") or shutil.which("chromium-browser")
        # No name resolves, so the browser's own services cannot call out either.
        browser = playwright.chromium.launch(
            executable_path=path, args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        )
        yield browser
        browser.close()


def at_rest(page):
    page.wait_for_selector("[data-test-script-state=notRunning]")


def on_map(page, ppm, diffusion=None):
    """The pixel of a chemical shift, half way up the map or at `diffusion` in the axis's unit."""
    page.wait_for_selector(".contourlayer .contourlevel", state="attached")
    at_rest(page)
    return page.evaluate(
        """([ppm, diffusion]) => {
            const plot = document.querySelector('.js-plotly-plot');
            const box = plot.getBoundingClientRect();
            const {xaxis3: x, yaxis3: y} = plot._fullLayout;
            const height = diffusion ? y.d2p(diffusion) : y._length / 2;
            return [box.left + x._offset + x.d2p(ppm), box.top + y._offset + height];
        }""",
        [ppm, diffusion],
    )


def drag_across(page, high, low):
    start, end = on_map(page, high), on_map(page, low)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()
