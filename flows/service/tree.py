"""Notices new and changed experiments by polling, since file events never come on NFS and SMB.

Polling everything all the time would be too dear. Folders that hold experiments are checked by
their date alone, experiments that changed lately are checked on every round, and the rest take
turns within a fixed share of the time.
"""

import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from palma_core.readers.discovery import folder_reader, is_data_file, natural_order
from palma_core.readers.fingerprint import fingerprint
from palma_core.results.format import STORE_MARK

_COARSE_DATES = 3.0  # s: a folder's date may not show a second change this soon after the first


@dataclass
class _Folder:
    modified: int = -1
    children: set[str] = field(default_factory=set)


class Tree:
    """Paths are real paths, as plain strings. So a folder that links lead to twice is seen once."""

    def __init__(self, root: str, pulse: Callable[[], None]) -> None:
        """`pulse` is called whenever the file system has answered."""
        self.root, self._pulse = root, pulse
        self.experiments: dict[str, str] = {}  # path: fingerprint
        self._folders: dict[str, _Folder] = {}
        self._folder_turns: deque[str] = deque()
        self._experiment_turns: deque[str] = deque()

    def poll(self, budget: float, active: Sequence[str] = ()) -> list[str]:
        """The experiments that appeared, changed or vanished. `active` ones are always checked;
        `budget` s go to the others."""
        changed = list(self._visit(self.root))
        changed += [path for path in active if self.recheck(path)]
        for turns, share in ((self._folder_turns, 0.6), (self._experiment_turns, 0.4)):
            deadline = time.perf_counter() + share * budget
            for _ in range(len(turns)):
                path = turns.popleft()
                if turns is self._folder_turns and path in self._folders:
                    changed += self._visit(path)
                    turns.append(path)
                elif turns is self._experiment_turns and path in self.experiments:
                    changed += [path] * self.recheck(path)
                    turns.append(path)
                if time.perf_counter() > deadline:
                    break
        return changed

    def recheck(self, path: str) -> bool:
        before, now = self.experiments.get(path), fingerprint([path])
        self._pulse()
        if before is not None:
            self.experiments[path] = now
        return before is not None and before != now

    def _visit(self, path: str) -> Iterator[str]:
        """List a folder again if its date says so, and go into what is new in it."""
        folder = self._folders.get(path)
        self._pulse()
        try:
            status = os.stat(path)
            modified = max(status.st_mtime_ns, status.st_ctime_ns)  # a copy may put mtime back
            if path in self.experiments or (folder and folder.modified == modified):
                return
            entries = None if os.path.isfile(path) else list(os.scandir(path))
        except PermissionError:
            entries = None  # passed on as an experiment, so that it gets a record with the reason
        except OSError:
            return  # gone, perhaps only for now: its parent's listing decides
        names = [entry.name for entry in entries or ()]
        if entries is None or folder_reader(names):
            yield from self._forget(path)
            self.experiments[path] = fingerprint([path])
            self._experiment_turns.append(path)
            yield path
            return
        if folder is None:
            folder = self._folders[path] = _Folder()
            self._folder_turns.append(path)
        folder.modified = modified if abs(time.time() - modified / 1e9) > _COARSE_DATES else -1
        children = set() if STORE_MARK in names else set(filter(None, map(_child, entries)))
        gone, new, folder.children = (
            folder.children - children,
            children - folder.children,
            children,
        )
        for child in gone:
            if not os.path.exists(child):  # else only a link to it was removed
                yield from self._forget(child)
        for child in sorted(new, key=lambda child: natural_order(os.path.basename(child))):
            if child not in self._folders:
                yield from self._visit(child)
            if child not in self._folders and child not in self.experiments:
                folder.children.discard(child)  # a passing fault: look again next time
                folder.modified = -1

    def reconsider(self, path: str) -> list[str]:
        """For what was taken for an experiment but is a plain folder, once it can be read."""
        self.experiments.pop(path, None)
        return list(self._visit(path))

    def _forget(self, path: str) -> Iterator[str]:
        if self.experiments.pop(path, None) is not None:
            yield path
        for child in self._folders.pop(path, _Folder()).children:
            yield from self._forget(child)


def _child(entry: os.DirEntry[str]) -> str | None:
    try:
        if entry.name[0] != "." and (
            entry.is_dir() or (entry.is_file() and is_data_file(entry.name))
        ):
            return os.path.realpath(entry.path) if entry.is_symlink() else entry.path
    except OSError:  # a link that leads to itself
        pass
    return None
