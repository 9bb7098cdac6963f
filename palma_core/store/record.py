"""A record says what became of one source. It is also what `--json` prints."""

import hashlib
import os
import re
import unicodedata
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, TypedDict

from palma_core.flags import Flag

Status = Literal["done", "failed", "waiting", "skipped"]
Region = dict[str, Any]


class Version(TypedDict):
    key: str  # names the result
    created: str
    method: str
    provisional: bool  # of a run that was still going on


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


@dataclass(frozen=True)
class Record:
    id: str
    source: str
    status: Status
    error: str | None = None
    result: str | None = None
    kind: Literal["experiment", "series"] = "experiment"
    flags: list[Flag] = field(default_factory=list)
    regions: list[Region] = field(default_factory=list)
    description: dict[str, Any] = field(default_factory=dict)
    updated: str = field(default_factory=now)
    versions: list[Version] = field(default_factory=list)  # oldest first
    members: list[str] = field(default_factory=list)  # of a series made of several experiments
    former_ids: list[str] = field(default_factory=list)  # from before the folder was renamed
    fingerprint: str = ""  # of the files, when they were looked at

    @property
    def name(self) -> str:
        """The end of the source's path: 'sample/12' rather than '12'."""
        return _short_name(Path(self.source))

    @property
    def title(self) -> str:
        return str(self.description.get("title") or "")

    @property
    def date(self) -> datetime:
        """When it was acquired, or else when it was processed."""
        started = self.description.get("started")
        date = datetime.fromisoformat(started or self.updated)
        return date if started and date.tzinfo else date.astimezone()

    def public(self) -> dict[str, Any]:
        private = ("fingerprint", "former_ids")
        return {name: value for name, value in vars(self).items() if name not in private}


def record_id(source: Path, members: tuple[Path, ...] = ()) -> str:
    """Readable, safe in file names and URLs, and the same for the same path."""
    plain = unicodedata.normalize("NFKD", _short_name(source)).encode("ascii", "ignore").decode()
    slug = re.sub(r"[^a-z0-9]+", "-", plain.lower()).strip("-")[-40:].lstrip("-")
    digest = hashlib.sha256(b"\0".join(map(os.fsencode, (source, *members)))).hexdigest()
    return f"{slug or 'data'}-{digest[:10]}"


def _short_name(source: Path) -> str:
    return f"{source.parent.name}/{source.name}" if source.name.isdecimal() else source.name
