"""What every reader returns: b-values, what is known of the run, and the signal on demand."""

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from palma_core.arrays import Complexes, Floats, Integers
from palma_core.flags import Flag

_BLOCK_POINTS = 2**21  # a long series is never in memory at once


@dataclass(frozen=True)
class Fids:
    """Time-domain rows, in the sense in which numpy's FFT gives rising ppm."""

    load: Callable[[Integers], Complexes]  # row numbers to (rows, points)
    points: int
    width_hz: float
    reference_mhz: float  # the frequency of 0 ppm
    centre_ppm: float
    delay: float = 0.0  # points by which the digital filter makes the signal start late


@dataclass(frozen=True)
class Description:
    """What the files say about the sample and the instrument. Missing text is empty."""

    format: str
    title: str = ""
    nucleus: str = ""
    pulse_program: str = ""
    instrument: str = ""
    probe: str = ""
    solvent: str = ""
    temperature: float | None = None  # K
    started: str | None = None  # ISO 8601
    scans: int | None = None
    receiver_gain: float | None = None


@dataclass(frozen=True)
class Experiment:
    source: Path
    b: Floats  # (rows,) s/m²
    signal: Fids
    description: Description
    derivation: dict[str, str]  # how b was obtained, as labelled lines for people
    gradient: Floats | None = None  # (rows,) T/m, with the shape factor in it
    elapsed: Floats | None = None  # (rows,) s from `description.started` to each row's middle
    flags: list[Flag] = field(default_factory=list)

    @property
    def start(self) -> datetime | None:
        started = self.description.started
        return datetime.fromisoformat(started) if started else None

    def blocks(self) -> Iterator[Integers]:
        """All row numbers, in runs that are small enough to load together."""
        size = max(_BLOCK_POINTS // self.signal.points, 1)
        for first in range(0, len(self.b), size):
            yield np.arange(first, min(first + size, len(self.b)))

    def content_hash(self) -> str:
        """SHA-256 of what was read. It does not depend on the folder's name or on file dates."""
        axis = {key: value for key, value in vars(self.signal).items() if key != "load"}
        facts = [asdict(self.description), axis, self.flags, self.b, self.elapsed]
        digest = hashlib.sha256(json.dumps(facts, default=np.ndarray.tolist).encode())
        for rows in self.blocks():
            digest.update(np.ascontiguousarray(self.signal.load(rows)).data)
        return digest.hexdigest()
