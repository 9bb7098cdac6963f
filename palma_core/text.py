"""The one place where text files are decoded, however they were saved."""

import codecs
import re
from pathlib import Path

from palma_core.errors import InputError
from palma_core.limits import MAX_TEXT_BYTES, checked_size

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def read_text(file: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """The file's text, with plain line feeds and no byte-order mark."""
    checked_size(file, limit)
    text = _decode(file.read_bytes()).replace("\ufeff", "").rstrip("\x1a\x00")
    return re.sub(r"\r\r?\n?", "\n", text)


def read_optional(file: Path) -> str:
    """As `read_text`, but a missing file is empty."""
    return read_text(file) if file.is_file() else ""


def parse_number(text: str, decimal_comma: bool = False) -> float | None:
    """The finite number that `text` spells, or None."""
    text = text.strip().replace("\u2212", "-")
    if decimal_comma:
        text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text):
        return None
    value = float(text)
    return value if abs(value) < float("inf") else None


def parse_row_numbers(text: str) -> list[int]:
    """'1, 14-16' is 1, 14, 15 and 16."""
    runs = [
        re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", part) for part in text.replace(",", " ").split()
    ]
    if not all(runs):
        raise InputError(text, "is not a list of rows. Write it as 1,14-16, counting from 1.")
    return [row for run in runs if run for row in range(int(run[1]), int(run[2] or run[1]) + 1)]


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    head = raw[:200]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 > others.count(0):
            return raw.decode(encoding, errors="replace")
    # Line by line, since a file that two editors have touched may hold both.
    return (
        "".join(map(_decode_line, raw.splitlines(keepends=True)))
        if not raw.isascii()
        else raw.decode()
    )


def _decode_line(raw: bytes) -> str:
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # The code page is unknown, but it only affects names: digits are the same in all of them.
        return raw.decode("cp1252", errors="replace")
