"""The binary `ser` or `fid` file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from palma_core.arrays import Complexes, Integers
from palma_core.errors import InputError, UnfinishedError
from palma_core.limits import MAX_DATA_BYTES, check_shape, checked_size
from palma_core.readers.bruker.parameters import Parameters
from palma_core.results.flags import Flag, assumed

_BLOCK = 1024  # each row is padded to a whole number of these bytes


@dataclass(frozen=True)
class RawFile:
    file: Path
    dtype: np.dtype
    points: int
    stride: int  # bytes from one row to the next
    rows: int  # whole rows that the file has room for
    gain: float

    @classmethod
    def open(cls, file: Path, acqus: Parameters) -> "RawFile":
        points = acqus.integer("TD") // 2
        check_shape(acqus.file, 1, points)
        kind, order = acqus.integer("DTYPA", 0), acqus.integer("BYTORDA", 0)
        exponent = acqus.integer("NC", 0) if kind == 0 else 0
        for name, sound in (
            ("DTYPA", kind in (0, 2)),
            ("BYTORDA", order in (0, 1)),
            ("NC", abs(exponent) < 64),
        ):
            if not sound:
                raise acqus.damaged(name, acqus.text(name))
        if acqus.integer("AQ_mod", 3) not in (1, 3):
            raise InputError(
                acqus.file,
                "the data were acquired without simultaneous quadrature (AQ_mod). "
                "Export the decays from TopSpin as a table, and run that.",
            )
        if not file.is_file():
            raise UnfinishedError(
                file.parent,
                f"has parameters but no {file.name} file. Acquire the experiment, or copy the "
                "whole folder.",
            )
        size = checked_size(file, MAX_DATA_BYTES)
        if size == 0:
            raise UnfinishedError(file, "is empty. Acquire the experiment, or copy the file again.")
        dtype = np.dtype("<>"[order] + ("i4" if kind == 0 else "f8"))
        length = 2 * points * dtype.itemsize
        stride = -(-length // _BLOCK) * _BLOCK
        return cls(file, dtype, points, stride, (size + stride - length) // stride, 2.0**exponent)

    def load(self, rows: Integers) -> Complexes:
        values = np.empty((len(rows), 2 * self.points))
        with self.file.open("rb") as stream:
            for position, row in enumerate(rows):
                stream.seek(int(row) * self.stride)
                raw = stream.read(values.shape[1] * self.dtype.itemsize)
                if len(raw) < values.shape[1] * self.dtype.itemsize:
                    raise UnfinishedError(self.file, "shrank while it was read. Try again.")
                values[position] = np.frombuffer(raw, self.dtype)
        if self.dtype.kind == "f" and not (np.abs(values) < 1e30).all():
            raise InputError(self.file, "holds values that are not numbers. Copy the file again.")
        values *= self.gain
        return values.view(complex)

    def filled_rows(self, at_most: int) -> int:
        """How many rows precede the all-zero ones with which TopSpin pre-fills the file."""
        count = min(self.rows, at_most)
        with self.file.open("rb") as stream:
            while count:
                stream.seek((count - 1) * self.stride)
                if np.frombuffer(
                    stream.read(2 * self.points * self.dtype.itemsize), np.uint8
                ).any():
                    break
                count -= 1
        return count


def filter_delay(acqus: Parameters) -> tuple[float, list[Flag]]:
    """Points by which the digital filter delays the signal. Firmware before 20 does not know
    GRPDLY, and leaves it at −1 or 0."""
    delay = acqus.number("GRPDLY", default=-1)
    if delay > acqus.integer("TD") / 2:
        raise acqus.damaged("GRPDLY", acqus.text("GRPDLY"))
    firmware, decimation = acqus.integer("DSPFVS", 0), acqus.number("DECIM", default=1)
    if delay > 0 or (delay == 0 and firmware not in range(10, 14)):
        return delay, []
    if acqus.integer("DIGMOD", 1) == 0 or decimation == 1 or firmware in range(14, 20):
        return 0.0, []
    if firmware >= 20:
        message = (
            "acqus does not give GRPDLY, so the digital filter was taken to cause no delay. If "
            "the spectrum cannot be phased, run `convdta` in TopSpin, and process its output."
        )
        return 0.0, [assumed(message)]
    from nmrglue.fileio.bruker import bruker_dsp_table  # a second to import, and seldom needed

    try:
        return float(bruker_dsp_table[firmware][decimation]), []
    except KeyError:
        raise InputError(
            acqus.file,
            f"the filter delay for DSPFVS {firmware} and DECIM {decimation:g} is unknown. "
            "Run `convdta` in TopSpin, and process its output.",
        ) from None
