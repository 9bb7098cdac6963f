"""Tells cheaply whether the files of an experiment may have changed, and which data they hold."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from palma_core.readers.archive import split_at_zip
from palma_core.readers.discovery import split_at_table

_PROCESSED = ("procs", "title", "2rr")
_RAW = ("ser", "fid", "data.2d", "pdata/1/2rr", "2rr")  # the first that a folder has
_SAMPLED = 2**20  # bytes from either end


def fingerprint(paths: Iterable[Path | str]) -> str:
    """A digest of names, sizes and dates. Empty if none of the paths exists."""
    facts = [fact for path in paths for fact in _facts(str(path))]
    return hashlib.sha256(repr(sorted(facts)).encode()).hexdigest()[:24] if facts else ""


def signature(path: Path) -> str:
    """A digest of the raw data, which no rename, title or new release changes. Empty if they are
    gone. A fault of the system raises OSError."""
    outer, inner = split_at_zip(path)
    file, table = split_at_table(outer)
    for candidate in [file / name for name in _RAW] if file.is_dir() else [file]:
        with suppress(FileNotFoundError, NotADirectoryError, PermissionError):
            if size := candidate.stat().st_size:
                with candidate.open("rb") as stream:
                    start = stream.read(_SAMPLED)
                    stream.seek(max(size - _SAMPLED, len(start)))
                    facts = start + stream.read(_SAMPLED) + os.fsencode(f"{size} {inner} {table}")
                return hashlib.sha256(facts).hexdigest()[:20]
    return ""


def _facts(path: str) -> Iterator[tuple[str, int, int, int]]:
    # Plain strings, because a watcher does this for thousands of folders.
    if ".zip" in path.lower():
        path = str(split_at_zip(Path(path))[0])
    try:
        names = os.listdir(path)
    except OSError:
        path, names = str(split_at_table(Path(path))[0]), []
    files = [f"{path}/{name}" for name in names if name != "pdata" and name[0] != "."] or [path]
    if "pdata" in names:
        files += [f"{path}/pdata/1/{name}" for name in _PROCESSED]
    if "lists" in names:
        files += [f"{folder}/{name}" for folder, _, own in os.walk(f"{path}/lists") for name in own]
    for file in files:
        try:
            status = os.stat(file)
        except OSError:
            continue
        yield file, status.st_size, status.st_mtime_ns, status.st_ctime_ns
