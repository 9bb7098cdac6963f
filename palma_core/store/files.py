"""Small JSON files that a reader sees whole or not at all."""

import json
import os
import time
import uuid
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
        _replace(aside, file)
    finally:
        aside.unlink(missing_ok=True)


def _replace(source: Path, target: Path) -> None:
    for pause in (0.05, 0.2, 1.0):
        try:
            source.replace(target)
        except PermissionError:  # Windows refuses while a reader has the target open
            time.sleep(pause)
        else:
            return
    source.replace(target)
