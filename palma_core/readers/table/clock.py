"""A column of clock times or dates, as seconds from the first."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from palma_core.arrays import Floats
from palma_core.errors import InputError
from palma_core.results.flags import Flag, FlagCode

_STAMP = re.compile(
    r"(?:(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4}),?[ T]+)?"
    r"(\d+):(\d\d)(?::(\d\d))?([.,]\d+)?\s*([ap]m)?\s*(z|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_DAY = 86400.0


def looks_like_clock(cell: str) -> bool:
    return bool(_STAMP.fullmatch(cell))


def read_clock(file: Path, cells: list[str], unit: str) -> tuple[Floats, list[Flag]]:
    """`unit` may say 'mm:ss' or 'hh:mm'. Without dates, a step back is midnight."""
    stamps = [_STAMP.fullmatch(cell) for cell in cells]
    if None in stamps:
        raise InputError(
            file,
            f"the time {cells[stamps.index(None)][:30]!r} is not understood. Write all times as "
            "2024-05-06 14:30:00, or as 14:30:00.",
        )
    found = [stamp for stamp in stamps if stamp]
    two_fields = not any(stamp[7] or stamp[1] or stamp[9] for stamp in found)
    minutes = two_fields and (unit.startswith("m") or any(stamp[8] for stamp in found))
    seconds = np.array([_of_day(stamp) for stamp in found]) / (60 if minutes else 1)
    if any(stamp[1] for stamp in found):
        seconds += _DAY * _days(file, found)
    elif not minutes:
        seconds += _DAY * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -_DAY / 2)
    message = "The times were read as hours:minutes. Head them 'time (hh:mm)' or 'time (mm:ss)'."
    doubtful = two_fields and not minutes and not unit.startswith("h")
    flags = [Flag(code=FlagCode.TIME_UNIT_ASSUMED, message=message)] * doubtful
    return seconds - seconds.min(), flags


def _of_day(stamp: re.Match[str]) -> float:
    hour, fraction = int(stamp[5]), float((stamp[8] or "0").replace(",", "."))
    hour = hour % 12 + 12 * (stamp[9].lower() == "pm") if stamp[9] else hour
    zone = re.sub(r"[:zZ]", "", stamp[10] or "") or "+0000"
    east = int(zone[0] + "1") * (60 * int(zone[1:3]) + int(zone[3:]))
    last = int(stamp[7]) + fraction if stamp[7] else 60 * fraction
    return 3600.0 * hour + 60 * (int(stamp[6]) - east) + last


def _days(file: Path, stamps: list[re.Match[str]]) -> Floats:
    """01/02/2024 is read whichever way is a valid date in every row, if that is only one."""
    readings = []
    for order in ((1, 3, 4), (4, 3, 1), (4, 1, 3)):
        year_first = all(len(stamp[1] or "") == 4 for stamp in stamps)
        if (order[0] == 1) != year_first or (order[1] == 1 and stamps[0][2] == "."):
            continue
        try:
            dates = [[int(stamp[field] or 0) for field in order] for stamp in stamps]
            days = np.array([datetime(y + 2000 * (y < 100), m, d).toordinal() for y, m, d in dates])
        except ValueError:
            continue
        readings.append(days - days.min())
    # One reading has a month between two rows where the other has a night.
    close = [days for days in readings if np.diff(np.unique(days)).max(initial=0) <= 1]
    if len(readings) == 1 or close:
        return np.asarray((close or readings)[0], dtype=float)
    raise InputError(
        file, "has dates that are invalid, or can be read in two ways. Write them as 2024-05-06."
    )
