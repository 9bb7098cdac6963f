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
    paths = list(folder.rglob("*"))
    sizes, checksums = {}, {}
    for file in filter(Path.is_file, paths):
        name, content = file.relative_to(folder).as_posix(), file.read_bytes()
        sizes[name], checksums[name] = len(content), zlib.crc32(content)
    sizes[_CHECKSUMS] = (folder / _CHECKSUMS).write_text(json.dumps(checksums))
    (folder / _SIZES).write_text(json.dumps(sizes))
    paths += [folder / _CHECKSUMS, folder / _SIZES, folder]
    for path in paths:
        hand_over(path, folder.parent)
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        list(pool.map(_sync_all, (paths[n::_AT_ONCE] for n in range(_AT_ONCE))))


def _sync_all(paths: list[Path]) -> None:
    for path in paths:
        sync(path)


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
