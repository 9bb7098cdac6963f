"""The dashboard's response, in a real browser, on a large store."""

import time

import numpy as np

from benchmarks.browser import at_rest, chromium, drag_across, enter, on_map
from benchmarks.command import fill
from benchmarks.measure import extract, table, whole_process
from flows.service.servers import dashboard_server
from palma_core.store.store import Store

_NUMBERS = "document.querySelector('table.numbers').innerText"
_PREVIEWED = "String(document.querySelector('.st-key-preview [data-ppm]')._fullData.at(-1).y)"


def answer_time(page, sign, actions, from_start=False):
    """The median time from the end of each action until `sign` has changed and is painted."""
    delays = []
    for action in actions:
        at_rest(page)
        before = page.evaluate(sign)
        began = time.perf_counter()
        action()
        began = began if from_start else time.perf_counter()
        page.wait_for_function(f"before => {sign} !== before", arg=before, polling=10)
        page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        delays.append(time.perf_counter() - began)
        page.wait_for_timeout(1000)
    return f"{np.median(delays):.2f} s"


def zoom_time(page):
    page.mouse.move(*on_map(page, 2.5))
    turns = [lambda turn=turn: page.mouse.wheel(0, turn) for turn in (-400, -400, -400, 400, 400)]
    return answer_time(page, "document.querySelector('[data-ppm]').dataset.ppm", turns, True)


def run(scratch):
    whole_process("run", extract(scratch / "extract", points=32768), "--store", scratch / "store")
    store = Store(scratch / "store")
    experiment = f"experiment?id={store.records()[0].id}"
    fill(store, 5000)
    with dashboard_server(store, "127.0.0.1", 0, None, False) as server, chromium() as browser:
        page, received = browser.new_page(viewport={"width": 1400, "height": 900}), []
        page.on(
            "websocket",
            lambda socket: socket.on("framereceived", lambda frame: received.append(len(frame))),
        )

        def count_data(request):
            if "/static/" not in request.url and ".js" not in request.url:
                received.append(request.sizes()["responseBodySize"])

        def opened(address, sign):
            began = time.perf_counter()
            page.goto(f"{server.wait().url}/{address}")
            page.wait_for_selector(sign, state="attached")
            return time.perf_counter() - began

        def first_and_later(address, sign):
            first, *later = (opened(address, sign) for _ in range(4))
            return f"{np.median(later):.1f} s ({first:.1f} s for the first visit)"

        rows = [["The overview of 5,000 experiments", first_and_later("", "table.records a")]]
        rows.append(["A map of 256 × 65,536", first_and_later(experiment, ".contourlevel")])
        page.on("requestfinished", count_data)
        received.clear()
        opened(experiment, ".contourlevel")
        page.remove_listener("requestfinished", count_data)
        rows.append(["Sent to the browser for it", f"{sum(received) / 1e6:.2f} MB"])
        rows.append(["A zoom", zoom_time(page)])
        opened(experiment, ".contourlevel")
        drags = [lambda high=high: drag_across(page, high, high - 0.6) for high in (2, 3, 4, 5, 6)]
        rows.append(["Selecting a range", answer_time(page, _NUMBERS, drags)])
        opened(f"{experiment}&section=Corrections&zoom=2_4", ".st-key-preview [data-ppm]")
        field = page.get_by_label("Zero-order phase (°)")
        nudges = [lambda: enter(field, float(field.input_value()) + 5)] * 5
        rows.append(["The preview of a phase", answer_time(page, _PREVIEWED, nudges)])
    table(["Measure", "Figure"], rows)
