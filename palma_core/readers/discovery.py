"""Recognises experiments by their file names alone, so that walking a large share is cheap."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

# A new vendor is one reader module and one line here.
_FOLDER_MARKS = {
    "palma_core.readers.bruker.reader": {"acqus", "acqu", "acqu2s", "ser"},
}


def reader_for(names: Iterable[str]) -> str | None:
    """The module that reads a folder with these entries."""
    present = set(names)
    return next((module for module, marks in _FOLDER_MARKS.items() if marks & present), None)


def find_experiments(
    root: Path, on_error: Callable[[OSError], None] | None = None
) -> Iterator[Path]:
    """Every experiment at or under `root`, in natural order. Links are followed, but once."""
    seen = set()
    for folder, subfolders, files in os.walk(root, onerror=on_error, followlinks=True):
        real = os.path.realpath(folder)
        if real in seen:
            subfolders.clear()
            continue
        seen.add(real)
        if reader_for(files):
            subfolders.clear()
            yield Path(real)
        subfolders[:] = sorted((name for name in subfolders if name[0] != "."), key=natural_order)


def natural_order(name: str) -> tuple[int, str]:
    """Experiment 2 comes before experiment 10."""
    return (int(name) if name.isdecimal() else -1, name)
