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


def on_map(page, ppm, diffusion=None, viewer="map"):
    """The pixel of a chemical shift, half way up or at `diffusion` in the axis's unit."""
    plot = page.locator(f".st-key-{viewer} [data-ppm]")
    plot.scroll_into_view_if_needed()
    at_rest(page)
    return plot.evaluate(
        """(plot, [ppm, diffusion]) => {
            const box = plot.getBoundingClientRect(), {xaxis: x, yaxis: y} = plot._fullLayout;
            const down = diffusion ? y._offset + y.d2p(diffusion) : box.height / 2;
            return [box.left + x._offset + x.d2p(ppm), box.top + down];
        }""",
        [ppm, diffusion],
    )


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def drag_across(page, high, low, viewer="map"):
    drag(page, on_map(page, high, viewer=viewer), on_map(page, low, viewer=viewer))


def enter(field, typed):
    field.fill(str(typed))
    field.press("Enter")


def zoom_to(page, low, high, viewer="map"):
    within = page.locator(f".st-key-{viewer}")
    within.locator("[data-ppm]").wait_for()
    within.get_by_label("ppm from").fill(str(low))
    enter(within.get_by_label("ppm to"), high)
    within.locator(f"[data-ppm='{low:.3f} {high:.3f}']").wait_for()
