"""Records as a table that sorts, and in which a series holds its members."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any
from urllib.parse import urlencode

from markupsafe import Markup

from dashboard import navigation, text
from dashboard.text import node
from dashboard.wording import for_browser
from palma_core.export.markup import one_line
from palma_core.store.record import Record

ORDERS: dict[str, Callable[[Record], Any]] = {
    "Name": lambda record: _naturally(record.name),
    "Date": lambda record: record.date,
    "Instrument": lambda record: record.description.instrument.casefold(),
    "Solvent": lambda record: record.description.solvent.casefold(),
    "Status": lambda record: (record.status != "done", record.status, len(record.flags)),
}
_MOST_MEMBERS = 100


def _naturally(name: str) -> str:
    """So that experiment 9 comes before 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.casefold())


def matches(record: Record, search: str) -> bool:
    if not search:
        return True
    known = f"{record.title} {record.source} {record.id} {record.description.solvent}".casefold()
    return all(word in known for word in search.casefold().split())


def folded(records: Sequence[Record]) -> list[tuple[Record, list[Record]]]:
    """Each with its members, which are then not listed by themselves."""
    series = {path: one.id for one in records for path in one.members if path != one.source}
    members: dict[str, list[Record]] = {}
    for record in records:
        if not record.members and record.source in series:
            members.setdefault(series[record.source], []).append(record)
    return [
        (one, members.get(one.id, [])) for one in records if one.members or one.source not in series
    ]


def table(
    entries: Sequence[tuple[Record, list[Record]]], order: str, unfolded: Collection[str]
) -> Markup:
    """`order` is a key of ORDERS, after a minus for a falling one."""

    def head(name: str) -> Markup:
        arrow = {name: " ▲", f"-{name}": " ▼"}.get(order, "")
        return text.action(name + arrow, "sort", f"-{name}" if order == name else name)

    def lines() -> Iterator[list[object]]:
        for record, members in entries:
            is_open = record.id in unfolded
            label = f"{'▾' if is_open else '▸'} {len(members)} experiments"
            fold = text.action(
                label, "fold", record.id, style="tag", aria_expanded=str(is_open).lower()
            )
            yield _line(record, fold if members else Markup())
            for member in members[:_MOST_MEMBERS] if is_open else ():
                yield _line(member, Markup(), "member")

    return text.grid(["", *map(head, ORDERS)], lines(), "records")


def _line(record: Record, more: Markup, style: str | None = None) -> list[object]:
    target = f"{navigation.home_of(record)}?{urlencode({'id': record.id})}"
    link = {"href": target, "data_act": "open", "data_on": record.id}
    picture = ""
    if record.result:
        image = node(
            "img", src=f"asset/thumbnail/{record.versions[-1].key}", alt="", loading="lazy"
        )
        picture = node("a", image, tabindex=-1, aria_hidden="true", **link)
    below = (
        one_line(for_browser(record.error), 300) if record.error else one_line(record.subtitle, 120)
    )
    tags = [text.tag(record.status, record.status)] + [text.tag("series")] * (
        record.kind == "series"
    )
    tags += [text.tag(flag.code.label) for flag in record.flags]
    return [
        picture,
        node(
            "div",
            node("a", record.name or record.id, **link),
            " ",
            more,
            node("div", below, style="quiet"),
            style=style,
        ),
        f"{record.date:%Y-%m-%d %H:%M}",
        record.description.instrument,
        record.description.solvent,
        text.joined(tags),
    ]
