"""Zip files. An experiment inside one has the path `run.zip/sample/12`."""

import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from palma_core.errors import InputError, UnfinishedError
from palma_core.limits import MAX_DATA_BYTES, MAX_UNPACKED_BYTES, MAX_ZIP_ENTRIES, checked_size

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, UnicodeDecodeError, OverflowError)


def split_at_zip(path: Path) -> tuple[Path, PurePosixPath | None]:
    """The file or folder on disk, and the place inside it if it is a zip."""
    if ".zip" in str(path).lower():
        for outer in (path, *path.parents):
            if outer.suffix.lower() == ".zip" and outer.is_file():
                return outer, PurePosixPath(path.relative_to(outer).as_posix())
    return path, None


def list_zip(file: Path) -> list[PurePosixPath]:
    with _opened(file) as archive:
        return list(_entries(file, archive))


def unpack(file: Path, inner: PurePosixPath) -> tempfile.TemporaryDirectory[str]:
    """A temporary folder that holds the part `inner` of the zip, at its own place."""
    with _opened(file) as archive:
        entries = _entries(file, archive)
        # The second test is for one of several tables in a file.
        wanted = {n: e for n, e in entries.items() if n.is_relative_to(inner) or n == inner.parent}
        size = sum(entry.file_size for entry in wanted.values())  # zipfile reads no more than this
        if size > MAX_UNPACKED_BYTES:
            raise InputError(
                file,
                f"would unpack to {size / 2**20:.0f} MB, above the limit of "
                f"{MAX_UNPACKED_BYTES / 2**20:.0f} MB. Unpack it yourself, and run the folder.",
            )
        folder = tempfile.TemporaryDirectory(prefix="palma-")
        try:
            for name, entry in wanted.items():
                target = Path(folder.name, name)
                target.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(entry) as packed, target.open("wb") as unpacked:
                    while block := packed.read(2**20):
                        unpacked.write(block)
        except BaseException:
            folder.cleanup()
            raise
        return folder


@contextmanager
def _opened(file: Path) -> Iterator[zipfile.ZipFile]:
    checked_size(file, MAX_DATA_BYTES)
    with file.open("rb") as stream:
        try:
            yield zipfile.ZipFile(stream)
        except InputError:
            raise
        except (RuntimeError, NotImplementedError):
            raise InputError(
                file, "is encrypted, or packed by an unknown method. Unpack it, and run the folder."
            ) from None
        except (*_DAMAGE, ValueError, FileExistsError, NotADirectoryError, IsADirectoryError):
            raise UnfinishedError(
                file, "is cut off, damaged or not a zip. Copy it again."
            ) from None


def _entries(file: Path, archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    if len(archive.infolist()) > MAX_ZIP_ENTRIES:
        raise InputError(
            file, f"holds over {MAX_ZIP_ENTRIES} files. Unpack it, and run the folder."
        )
    entries = {}
    for entry in archive.infolist():
        spelled = entry.filename.replace("\\", "/")
        name = PurePosixPath(spelled)
        if name.is_absolute() or ".." in name.parts or ":" in "".join(name.parts[:1])[1:2]:
            raise InputError(
                file,
                f"holds {entry.filename[:60]!r}, which points outside the zip. "
                "Pack the experiment's folder again.",
            )
        hidden = any(part[0] == "." or part == "__MACOSX" for part in name.parts)
        if entry.header_offset < 0:
            raise zipfile.BadZipFile
        if name.parts and not spelled.endswith("/") and not hidden:
            entries[PurePosixPath(spelled.replace(":", "_"))] = entry
    return entries
