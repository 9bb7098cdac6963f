"""Makes new versions of a result. Each function returns whether it did, and else says why not."""

import hashlib
from pathlib import Path, PureWindowsPath

from dashboard import address, context, errands, text
from palma_core.export.markup import file_stem
from palma_core.layers import Layer, difference
from palma_core.pipeline import history
from palma_core.pipeline.job import Job
from palma_core.settings import Settings
from palma_core.store.record import Record
from palma_core.store.results import read_provenance


def redo(record: Record, wanted: Settings) -> bool:
    """Only what differs from the newest version counts as the user's choice."""
    newest = read_provenance(context.store().result_path(record.versions[-1].key)).settings
    return retry(record, difference(newest.model_dump(), wanted.model_dump()))


def retry(record: Record, choices: Layer, reset: bool = False) -> bool:
    config = None if record.versions else context.config()
    (outcome,) = errands.carry_out([Job.to_redo(context.store(), record, choices, config, reset)])
    if outcome.error:
        text.notice(outcome.error, "error")
        return False
    address.put("version", None)
    return True


def restore(record: Record, path: Path) -> bool:
    context.require_writable()
    if history.restore(context.store(), record.id, path.stem):
        address.put("version", None)
        return True
    return redo(record, read_provenance(path).settings)


def keep_upload(name: str, content: bytes) -> Path:
    """In the store, so that it can be reprocessed. The same upload gets the same place."""
    given = PureWindowsPath(name)
    folder = context.store().create().root / "uploads" / hashlib.sha256(content).hexdigest()[:16]
    file = folder / (
        file_stem(given.stem) + ("." + file_stem(given.suffix) if given.suffix else "")
    )
    if not file.is_file() or file.stat().st_size != len(content):
        folder.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
    return file
