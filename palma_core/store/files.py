"""Files that a reader sees whole or not at all, also after a power cut."""

import json
import os
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any


def write_json(file: Path, content: Any, durable: bool = True) -> None:
    aside = file.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with aside.open("w", encoding="ascii") as stream:
            json.dump(content, stream, allow_nan=False)
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        hand_over(aside, file.parent)
        _replace(aside, file)
        if durable:
            sync(file.parent)
    finally:
        aside.unlink(missing_ok=True)


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    is_folder = path.is_dir()
    # Windows syncs only what is open for writing. It cannot open a folder, nor can some shares.
    with suppress(*[OSError] * is_folder):
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def hand_over(path: Path, like: Path) -> None:
    """What root makes in the service's store must not shut the service's user out."""
    if hasattr(os, "geteuid") and os.geteuid() == 0 and (owner := like.stat()).st_uid:
        with suppress(PermissionError):
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


def _replace(source: Path, target: Path) -> None:
    for pause in (0.05, 0.2, 1.0):
        try:
            source.replace(target)
        except PermissionError:  # Windows refuses while a reader has the target open
            time.sleep(pause)
        else:
            return
    source.replace(target)
