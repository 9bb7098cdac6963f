"""What is in the store, what is waiting, and what failed."""

from collections import Counter
from collections.abc import Callable
from datetime import date

import streamlit as st

from dashboard import address, components, context, listing, navigation, text
from flows.service.presence import conditions
from palma_core.store.record import Record

_PAGE = 20
_EMPTY = """Nothing has been processed into this store yet. To get data in, upload a zip or a table
on the **Submit** page. Or have the spectrometer's folders watched, as the manual describes."""


def show() -> None:
    records = context.records()
    text.heading("Diffusion experiments", str(context.store().root))
    _listing(_filters(records) if records else None)


def _filters(records: list[Record]) -> Callable[[Record], bool]:
    columns = st.columns([3, 2, 2, 2, 1.5, 1.5])
    search = columns[0].text_input(
        "Search", placeholder="Title, folder, solvent or id", key="search", bind="query-params"
    )
    choices = {
        "instrument": sorted({r.description.instrument for r in records} - {""}),
        "status": ["done", "waiting", "failed"],
        "flag": sorted({flag.code.label for r in records for flag in r.flags}),
    }
    instrument, status, flagged = (
        column.selectbox(
            name.capitalize(), options, None, placeholder="Any", key=name, bind="query-params"
        )
        for column, (name, options) in zip(columns[1:], choices.items(), strict=False)
    )
    since, until = (
        column.date_input(
            name.capitalize(),
            None,
            date(1990, 1, 1),
            format="YYYY-MM-DD",
            key=name,
            bind="query-params",
        )
        for column, name in zip(columns[4:], ("from", "to"), strict=True)
    )

    def wanted(record: Record) -> bool:
        return (
            listing.matches(record, search)
            and instrument in (None, record.description.instrument)
            and status in (None, record.status)
            and flagged in (None, *(flag.code.label for flag in record.flags))
            and (since or date.min) <= record.date.date() <= (until or date.max)
        )

    return wanted


@st.fragment(run_every=3)
def _listing(wanted: Callable[[Record], bool] | None) -> None:
    """Only this part is drawn again, so typing in a filter is not disturbed."""
    records = context.records()
    if wanted is None and records:
        st.rerun()
    counts = Counter(record.status for record in records)
    alive = conditions(context.store())
    tags = [text.tag(f"{counts[name]} {name}", name) for name in ("done", "waiting", "failed")]
    tags += [
        text.tag("The watcher is running", "done") if alive else text.tag("No watcher is running")
    ]
    if busy := sum(one.running + one.queued for one in alive):
        tags.append(text.tag(f"{busy} to do"))
    shares = {folder: trouble for one in alive for folder, trouble in one.shares.items()}
    tags += [
        text.tag(folder, "failed" if trouble else "done") for folder, trouble in shares.items()
    ]
    text.html(*tags)
    for folder, trouble in shares.items():
        if trouble:
            text.notice(f"{folder} {trouble}. Watching goes on when it is back.", "error")
    if wanted is None:
        st.info(_EMPTY)
        return
    _table(list(filter(wanted, records)))


def _table(found: list[Record]) -> None:
    event, unfolded = components.event_of("records"), st.session_state.setdefault("unfolded", set())
    if event.get("act") == "open":
        navigation.go_to(context.store().find(event["on"]))
    if event.get("act") == "sort":
        address.put("sort", event["on"])
    if event.get("act") == "fold":
        unfolded ^= {event["on"]}
    if not found:
        text.quiet("Nothing matches these filters.")
        return
    order = address.choice(
        "sort", [sign + name for name in listing.ORDERS for sign in ("", "-")], "-Date"
    )
    entries = listing.folded(
        sorted(found, key=listing.ORDERS[order.lstrip("-")], reverse=order.startswith("-"))
    )
    body, pages, number = st.container(), -(-len(entries) // _PAGE), 1
    if pages > 1:
        number = min(st.number_input("Page", 1, key="page", bind="query-params", width=160), pages)
        text.quiet(f"{len(entries)} matches on {pages} pages")
    with body:
        components.clickable(
            "records", listing.table(entries[(number - 1) * _PAGE :][:_PAGE], order, unfolded)
        )
