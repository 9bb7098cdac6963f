"""The list of a result's files. zarr reads a missing chunk as NaN, without a word."""

import json
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from palma_core.store.files import hand_over, sync

_SIZES, _CHECKSUMS = ".palma-files.json", ".palma-checksums.json"
_LOST = FileNotFoundError, NotADirectoryError, ValueError
_AT_ONCE = 16  # a disk commits syncs that come together in one go


def seal(folder: Path) -> None:
    """List the files of a finished result, and wait until all of it is on the disk."""
    files = {f.relative_to(folder).as_posix(): f for f in folder.rglob("*") if f.is_file()}
    for name, measure in ((_CHECKSUMS, _checksum), (_SIZES, lambda file: file.stat().st_size)):
        (folder / name).write_text(json.dumps({key: measure(f) for key, f in files.items()}))
        files[name] = folder / name
    paths = [*folder.rglob("*"), folder]
    for path in paths:
        hand_over(path, folder.parent)
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        list(pool.map(sync, paths))


def is_whole(folder: Path) -> bool:
    """By the sizes of its files, which is quick. A fault of the system raises OSError."""
    try:
        sizes = json.loads((folder / _SIZES).read_bytes())
        return all((folder / name).stat().st_size == size for name, size in sizes.items())
    except _LOST:
        return False


def is_intact(folder: Path) -> bool:
    """By their contents. If it is not, it is marked, so that it is no longer whole either."""
    if is_whole(folder) and _has_its_contents(folder):
        return True
    with suppress(OSError):
        (folder / _SIZES).unlink()
    return False


def _has_its_contents(folder: Path) -> bool:
    try:
        if (folder / _CHECKSUMS).exists():
            checksums = json.loads((folder / _CHECKSUMS).read_bytes())
            return all(_checksum(folder / name) == known for name, known in checksums.items())
        import xarray as xr  # version 0.1 wrote no checksums

        xr.open_zarr(folder, chunks=None, consolidated=True, decode_timedelta=False).load()
    except _LOST:
        return False
    except RuntimeError as error:  # blosc's; but a lack of threads is one too
        if "blosc" not in str(error):
            raise
        return False
    return True


def _checksum(file: Path) -> int:
    return zlib.crc32(file.read_bytes())
