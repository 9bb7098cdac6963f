"""What every reader returns: b-values, what is known of the run, and the signal on demand."""

import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from palma_core.arrays import Complexes, Floats, Integers
from palma_core.readers.b_values import Schedule
from palma_core.results.description import Description
from palma_core.results.flags import Flag

_BLOCK_POINTS = 2**20  # a long series is never in memory at once
_SERIES_ROWS = 64
_SERIES_REPEATS = 3


@dataclass(frozen=True)
class Fids:
    """Time-domain rows, in the sense in which numpy's FFT gives rising ppm."""

    load: Callable[[Integers], Complexes]  # row numbers to (rows, points)
    points: int
    width_hz: float
    reference_mhz: float  # the frequency of 0 ppm
    centre_ppm: float
    delay: float = 0.0  # points by which the digital filter makes the signal start late
    operator_phase: tuple[float, float] | None = None  # as `phase0` and `phase1` of the settings


@dataclass(frozen=True)
class Traces:
    """Rows that come as real spectra already, or as a table of decays."""

    load: Callable[[Integers], Floats]
    ppm: Floats  # rising; columns that have names but no shifts are numbered from 1
    continuous: bool  # a whole spectrum, with a baseline and noise to measure
    names: tuple[str, ...] = ()  # of the columns, in the order of `ppm`

    @property
    def points(self) -> int:
        return len(self.ppm)

    @property
    def numbered(self) -> bool:
        return bool(self.names) and is_numbering(self.ppm)


@dataclass(frozen=True)
class Experiment:
    source: Path
    b: Floats  # (rows,) s/m²
    signal: Fids | Traces
    description: Description
    derivation: dict[str, str]  # how b was obtained, as labelled lines for people
    gradient: Floats | None = None  # (rows,) T/m, with the shape factor in it
    elapsed: Floats | None = None  # (rows,) s from `description.started` to each row's middle
    flags: list[Flag] = field(default_factory=list)
    planned_b: Floats | None = None  # all rows of the plan, if fewer were acquired
    running: bool = False  # more rows are on their way
    nonuniformity: tuple[float, ...] = ()  # the probe's coefficients, if the files hold them
    member: Floats | None = None  # (rows,) of a series: which of its experiments a row is from
    ordinary: "Experiment | None" = None  # of a series: the 1D spectra between its runs
    heeded: frozenset[str] = frozenset()  # the keys of `ReadSettings` that had a say
    keep_alive: object = None  # an unpacked zip, which is removed once nothing refers to it

    @classmethod
    def of(
        cls,
        source: Path,
        schedule: Schedule,
        signal: Fids | Traces,
        description: Description,
        rows: int | None = None,
        flags: Iterable[Flag] = (),
        **more: Any,
    ) -> Self:
        """With the first `rows` of `schedule`."""
        return cls(
            source=source,
            b=schedule.b[:rows],
            signal=signal,
            description=description,
            derivation=schedule.derivation,
            gradient=None if schedule.gradient is None else schedule.gradient[:rows],
            flags=[*schedule.listed.flags, *flags],
            planned_b=schedule.b,
            heeded=schedule.listed.heeded,
            **more,
        )

    @property
    def cycles(self) -> bool:
        """Whether the same gradients come round again and again, as in a p-DOSY run."""
        return repeats_gradients(self.b if self.planned_b is None else self.planned_b)

    @property
    def start(self) -> datetime | None:
        started = self.description.started
        return datetime.fromisoformat(started) if started else None

    def blocks(self, rows: Integers) -> list[Integers]:
        """`rows`, in runs that are small enough to load together."""
        return np.array_split(rows, -(-len(rows) * self.signal.points // _BLOCK_POINTS))

    def content_hash(self) -> str:
        """SHA-256 of what was read. It does not depend on the folder's name or on file dates."""
        axis = {key: value for key, value in vars(self.signal).items() if key != "load"}
        facts = [
            asdict(self.description),
            axis,
            [{"code": flag.code, "message": flag.message} for flag in self.flags],
            self.b,
            self.elapsed,
            self.nonuniformity,
            *([self.ordinary.content_hash()] if self.ordinary else []),
        ]
        digest = hashlib.sha256(json.dumps(facts, default=np.ndarray.tolist).encode())
        for rows in self.blocks(np.arange(len(self.b))):
            digest.update(np.ascontiguousarray(self.signal.load(rows)).data)
        return digest.hexdigest()


def is_numbering(ppm: Floats) -> bool:
    """Whether this axis of named columns only counts them."""
    return np.array_equal(ppm, np.arange(1, len(ppm) + 1))


def repeats_gradients(b: Floats) -> bool:
    """Each gradient several times in a row does not count: no frame of that is a whole decay."""
    distinct, runs = len(np.unique(b)), 1 + np.count_nonzero(np.diff(b))
    return len(b) >= max(_SERIES_ROWS, _SERIES_REPEATS * distinct) and bool(runs > 1.5 * distinct)
