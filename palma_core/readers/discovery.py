"""Recognises experiments by their file names, so that walking a large share is cheap."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath, PurePosixPath

from palma_core.errors import InputError
from palma_core.readers.archive import list_zip, split_at_zip
from palma_core.results.format import STORE_MARK

# A new vendor is one module with `read` and `describe`, and one line here.
_FOLDER_MARKS = {
    "bruker.reader": {"acqus", "acqu", "acqu2s", "ser"},
    "varian.reader": {"procpar"},
    "spinsolve": {"acqu.par", "data.2d"},
}
_TABLES = "table.reader"
_QUICKLY_READ = 2**21  # bytes of a table
_SUFFIXES = {
    _TABLES: {".csv", ".tsv", ".txt", ".dat", ".xlsx"},
    "jeol": {".jdf"},
}
_VENDOR_NOTES = {"audita.txt", "auditp.txt", "gradients.txt"}  # may be copied ahead of the data


def folder_reader(names: Iterable[str]) -> str | None:
    """The module that reads a folder with these entries."""
    present = set(names)
    return next((module for module, marks in _FOLDER_MARKS.items() if marks & present), None)


def file_reader(name: str) -> str | None:
    suffix = PurePath(name).suffix.lower()
    return next((module for module, suffixes in _SUFFIXES.items() if suffix in suffixes), None)


def reader_of(path: Path) -> str | None:
    if not path.is_dir():
        return file_reader(split_at_table(path)[0].name)
    return "bruker.reader" if _in_pdata(path) else folder_reader(os.listdir(path))


def is_data_file(name: str) -> bool:
    ignored = name.startswith((".", "~$")) or name in _VENDOR_NOTES
    return not ignored and (name.lower().endswith(".zip") or bool(file_reader(name)))


def is_experiment(path: Path) -> bool:
    """True also of a folder that cannot be listed, since reading it will tell why."""
    try:
        return not path.is_dir() or bool(folder_reader(os.listdir(path)))
    except PermissionError:
        return True


def find_experiments(root: Path) -> Iterator[Path]:
    """Every experiment at or under `root`, in natural order. Links are followed, but once."""
    if not root.is_dir() or _in_pdata(Path(os.path.realpath(root))):
        yield from experiments_in_file(Path(os.path.realpath(root)))
        return
    seen = set()
    unreadable: list[OSError] = []
    for folder, subfolders, files in os.walk(root, onerror=unreadable.append, followlinks=True):
        real = Path(os.path.realpath(folder))
        if real in seen or STORE_MARK in files:
            subfolders.clear()
        elif folder_reader(files):
            subfolders.clear()
            yield real
        else:
            subfolders[:] = sorted(
                (name for name in subfolders if name[0] != "."), key=natural_order
            )
            for name in sorted(filter(is_data_file, files), key=natural_order):
                yield from experiments_in_file(real / name)
        seen.add(real)
    yield from (Path(os.path.realpath(error.filename)) for error in unreadable)


def experiments_in_file(file: Path) -> list[Path]:
    """The file itself, or the experiment that it is a part of, or the several that it holds."""
    if file_reader(file.name) == _TABLES and is_data_file(file.name) and file.is_file():
        count = _count_tables(file)
        return [file / str(n) for n in range(1, count + 1)] if count > 1 else [file]
    if owner := _in_pdata(file if file.is_dir() else file.parent):
        return [owner]
    if split_at_zip(file)[1] != PurePosixPath():
        is_part = file.is_file() and not is_data_file(file.name)
        return [file.parent if is_part and folder_reader(os.listdir(file.parent)) else file]
    try:
        inside = experiments_in_zip(file)
    except (InputError, OSError):
        return [file]  # reading it will tell why
    return [file / inner for inner in inside] if len(inside) > 1 else [file]


def split_at_table(path: Path) -> tuple[Path, int | None]:
    """The file, and which of its tables is meant."""
    numbered = path.name.isascii() and path.name.isdecimal()
    if numbered and file_reader(path.parent.name) == _TABLES and path.parent.is_file():
        return path.parent, int(path.name)
    return path, None


def _count_tables(file: Path) -> int:
    """A large file is not opened for this. Its reader says so if it holds several."""
    from palma_core.readers.table.blocks import find_tables

    try:
        return len(find_tables(file)) if file.stat().st_size < _QUICKLY_READ else 1
    except Exception:  # reading it will tell why, and one file must not end the walk
        return 1


def _in_pdata(folder: Path) -> Path | None:
    """The Bruker experiment of a path as TopSpin shows it. A processing number other than 1 stays
    in the path, as it has phases and spectra of its own."""
    top = folder.parent if folder.name == "pdata" else folder.parent.parent
    if "pdata" not in (folder.name, folder.parent.name) or not os.path.isfile(top / "acqus"):
        return None
    return top if folder.name in ("pdata", "1") else folder


def experiments_in_zip(file: Path) -> list[PurePosixPath]:
    folders = defaultdict(list)
    for name in list_zip(file):
        folders[name.parent].append(name.name)
    found = {folder for folder, names in folders.items() if folder_reader(names)}
    # Beside a vendor's folders, loose text files are notes and lists rather than data.
    found = found or {
        folder / n for folder, names in folders.items() for n in names if file_reader(n)
    }
    outermost = (path for path in found if found.isdisjoint(path.parents))
    return sorted(outermost, key=lambda path: list(map(natural_order, path.parts)))


def natural_order(name: str) -> tuple[int, str]:
    """Experiment 2 comes before experiment 10."""
    return (int(name) if name.isdecimal() else -1, name)
