"""The dashboard's response, in a real browser, on a large store."""

import time

import numpy as np

from benchmarks.browser import chromium, drag_across
from benchmarks.command import fill
from benchmarks.measure import extract, table, whole_process
from flows.service.servers import dashboard_server
from palma_core.store.store import Store


def run(scratch):
    whole_process("run", extract(scratch / "extract", points=32768), "--store", scratch / "store")
    store = Store(scratch / "store")
    name = store.records()[0].id
    fill(store, 5000)
    with dashboard_server(store, "127.0.0.1", 0, None, False) as server, chromium() as browser:
        page, received = browser.new_page(viewport={"width": 1280, "height": 1400}), []
        page.on(
            "websocket",
            lambda socket: socket.on("framereceived", lambda frame: received.append(len(frame))),
        )

        def opened(address, sign):
            received.clear()
            began = time.perf_counter()
            page.goto(f"{server.wait().url}/{address}")
            page.wait_for_selector(sign, state="attached")
            return time.perf_counter() - began

        def first_and_later(address, sign):
            first, *later = (opened(address, sign) for _ in range(4))
            return f"{np.median(later):.1f} s ({first:.1f} s on a server just started)"

        rows = [["The overview of 5,000 experiments", first_and_later("", ".line")]]
        rows.append(
            ["A map of 256 × 65,536", first_and_later(f"experiment?id={name}", ".contourlevel")]
        )
        rows.append(["Sent to the browser for it", f"{sum(received) / 1e6:.2f} MB"])
        delays = []
        for high in (2.0, 3.0, 4.0, 5.0):
            before = page.locator(".st-key-selection td").all_inner_texts()
            drag_across(page, high, high - 0.6)
            began = time.perf_counter()
            while page.locator(".st-key-selection td").all_inner_texts() == before:
                time.sleep(0.02)
            delays.append(time.perf_counter() - began)
        rows.append(["Selecting a range", f"{np.median(delays):.1f} s"])
    table(["Measure", "Figure"], rows)
