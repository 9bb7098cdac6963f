"""Sizes beyond which input is refused before memory is taken. All are far above real use."""

from pathlib import Path

from palma_core.errors import InputError

MAX_POINTS = 2**20  # complex points in a row
MAX_ROWS = 100_000
MAX_DATA_BYTES = 8 * 2**30
MAX_UNPACKED_BYTES = 4 * 2**30  # of one experiment in a zip
MAX_ZIP_ENTRIES = 200_000
MAX_TABLE_BYTES = 128 * 2**20  # also of an xlsx once unpacked
MAX_TEXT_BYTES = 16 * 2**20  # parameter files, lists and the config


def check_shape(source: Path, rows: int, points: int) -> None:
    """Refuse a shape that no spectrometer writes."""
    if not (0 < rows <= MAX_ROWS and 0 < points <= MAX_POINTS):
        raise InputError(
            source,
            f"declares {rows} rows of {points} points; the limits are 1 to {MAX_ROWS} rows and 1 "
            f"to {MAX_POINTS} points. The file is probably damaged: copy it again.",
        )


def checked_size(file: Path, limit: int) -> int:
    """The size of an ordinary file of at most `limit` bytes."""
    if not file.is_file():  # opening a pipe or a device would block
        raise InputError(file, "there is no such file. Check the path.")
    size = file.stat().st_size
    if size > limit:
        raise InputError(
            file,
            f"is {size / 2**20:.0f} MB, above the limit of {limit / 2**20:.0f} MB for this kind "
            "of file. Check that it is the right file, or split the data.",
        )
    return size
