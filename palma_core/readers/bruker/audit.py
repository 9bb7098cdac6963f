"""The audit trail, audita.txt: when a run began and ended, and whether it was stopped."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from palma_core.arrays import Floats
from palma_core.readers.bruker.parameters import Parameters
from palma_core.text import parse_number, read_optional

_STAMP = r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d+)?) ([+-]\d{4})"


@dataclass(frozen=True)
class Audit:
    started: datetime | None = None
    ended: datetime | None = None
    running: bool = False
    stopped: bool = False


def read_audit(folder: Path) -> Audit:
    """What the last acquisition entry says. The entries after it are processing steps."""
    entries = re.split(r"^\(\s*\d+,", read_optional(folder / "audita.txt"), flags=re.MULTILINE)
    marks = ("started at", "acquisition in progress", "terminated by")
    found = [n for n, entry in enumerate(entries) if any(mark in entry for mark in marks)]
    if not found:
        return Audit()
    begun = next((n for n in reversed(found) if "started at" in entries[n]), found[-1])
    stopped = "terminated by" in entries[found[-1]]
    endings = ("terminated by", "finished successfully", "completed at")
    closing = next((e for e in entries[found[-1] :] if any(word in e for word in endings)), None)
    was_open = "acquisition in progress" in entries[begun]
    running = "acquisition in progress" in entries[found[-1]] and closing is None
    return Audit(
        started=_stamp(rf"started at {_STAMP}", entries[begun]),
        ended=None
        if running
        else _stamp(rf"^\s*<{_STAMP}", closing if closing and was_open else entries[begun]),
        running=running,
        stopped=stopped,
    )


def row_times(acqus: Parameters, audit: Audit, rows: int) -> Floats | None:
    """The middle of each row, spread evenly over the run after its dummy scans."""
    if acqus.integer("TDav", 1) > 1:  # every row is revisited, so none has a time of its own
        return None
    if audit.running:
        return estimated_times(acqus, rows)
    if not (audit.started and audit.ended and audit.ended > audit.started):
        return None
    middles, scans = _scans_done(acqus, rows)
    return (audit.ended - audit.started).total_seconds() / scans * middles


def estimated_times(acqus: Parameters, rows: int) -> Floats:
    """From the long delays of a stock program."""
    delays = sum(acqus.number("D", n, default=0) for n in (1, 20, 21))
    scan_time = max(delays, 0) + acqus.integer("TD") / 2 / acqus.positive("SW_h")
    return scan_time * _scans_done(acqus, rows)[0]


def stored_date(acqus: Parameters) -> datetime | None:
    """Some moment of the run: the end of its first row up to TopSpin 3, and then of its last."""
    seconds = parse_number(acqus.text("DATE")) or 0
    return datetime.fromtimestamp(seconds, UTC) if 3e8 < seconds < 1e10 else None


def _scans_done(acqus: Parameters, rows: int) -> tuple[Floats, int]:
    """By the middle of each row, and in all."""
    dummies, scans = max(acqus.integer("DS", 0), 0), max(acqus.integer("NS", 1), 1)
    return dummies + (np.arange(rows) + 0.5) * scans, dummies + rows * scans


def _stamp(pattern: str, entry: str) -> datetime | None:
    found = re.search(pattern, entry)
    try:
        return datetime.fromisoformat(found[1] + found[2]) if found else None
    except ValueError:
        return None
