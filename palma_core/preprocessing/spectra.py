"""What preprocessing hands on: real spectra, their noise, and where they hold signal."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from palma_core.arrays import Floats, Integers, Mask
from palma_core.results.attributes import Noise, Steps
from palma_core.results.flags import Flag

USUAL_MHZ = 500.0  # for the rough scale of a table's line widths


@dataclass(frozen=True)
class Track:
    """A line, or a multiplet, that moves through a series."""

    low: float  # ppm, in the first row
    high: float
    shift: Floats  # (rows,) ppm

    @property
    def sweep(self) -> tuple[float, float]:
        return self.low + float(self.shift.min()), self.high + float(self.shift.max())


@dataclass(frozen=True)
class Spectra:
    ppm: Floats  # rising
    values: Floats  # (rows, ppm), single precision
    rows: Integers  # which rows of the experiment these are
    noise: Noise | None  # None: a table, which has no empty stretch to measure it on
    overview: Floats  # (ppm,) a mean of the rows with the best signal-to-noise ratio
    columns: Mask  # (ppm,) worth inverting
    excluded: tuple[tuple[float, float], ...] = ()  # ppm that no integral takes in
    row_noise: Floats | None = None  # (rows,) relative to `noise`, if it differs between rows
    names: tuple[str, ...] = ()  # of a table's columns, if they are not chemical shifts
    steps: Steps = field(default_factory=Steps)  # what was done, for the provenance
    unsteady: tuple[tuple[float, float], ...] = ()  # ppm whose drift could not be corrected
    flags: list[Flag] = field(default_factory=list)
    # Of a series: each point's greatest height, with every line where it is at the start.
    envelope: Floats | None = None
    tracks: tuple[Track, ...] = ()

    def of_rows(self, rows: slice | Mask) -> Self:
        return replace(
            self,
            values=self.values[rows],
            rows=self.rows[rows],
            row_noise=None if self.row_noise is None else self.row_noise[rows],
            tracks=tuple(replace(track, shift=track.shift[rows]) for track in self.tracks),
        )

    def noise_of(self, points: int = 1) -> Floats | None:
        """(rows, 1): the thermal noise of a sum over so many neighbouring points."""
        if self.noise is None:
            return None
        relative = np.ones(len(self.rows)) if self.row_noise is None else self.row_noise
        return self.noise.of_sum(points) * relative[:, None]


def within(ppm: Floats, ranges: Iterable[tuple[float, float]]) -> Mask:
    inside = np.zeros(len(ppm), dtype=bool)
    for low, high in ranges:
        inside |= (ppm >= low) & (ppm <= high)
    return inside
