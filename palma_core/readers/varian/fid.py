"""The binary `fid` file: blocks of one or more traces."""

import struct
from pathlib import Path

import numpy as np

from palma_core.arrays import Complexes, Floats, Integers
from palma_core.errors import InputError, UnfinishedError
from palma_core.limits import MAX_DATA_BYTES, check_shape, checked_size
from palma_core.readers.experiment import Fids
from palma_core.readers.varian.procpar import Procpar

_FILE_HEADER, _BLOCK_HEADER = struct.Struct(">6i2hi"), 28
_SCALE_AND_SCANS = struct.Struct(">h6xi")  # of a block's header


def read_fids(file: Path, procpar: Procpar) -> tuple[Fids, int, int]:
    """The signal, how many rows have all their scans, and how many rows a block holds. Every row
    is scaled to the first one's scans and gain."""
    if not file.is_file() or checked_size(file, MAX_DATA_BYTES) < _FILE_HEADER.size:
        raise UnfinishedError(file, "is missing or empty. Copy the whole folder again.")
    with file.open("rb") as stream:
        header = _FILE_HEADER.unpack(stream.read(_FILE_HEADER.size))
    blocks, traces, values, width, _, stride, _, status, headers = header
    dtype = np.dtype(">f4" if status & 0x8 else ">i4" if status & 0x4 else ">i2")
    check_shape(file, blocks * traces, values // 2)
    sound = traces > 0 and headers in (1, 2) and width == dtype.itemsize and values % 2 == 0
    ahead = headers * _BLOCK_HEADER
    if not sound or values != procpar.integer("np") or stride != ahead + traces * values * width:
        raise InputError(
            file, "has a header that does not agree with procpar. Copy the folder again."
        )
    present = min(blocks, (file.stat().st_size - _FILE_HEADER.size) // stride)
    with file.open("rb") as stream:
        starts = (_FILE_HEADER.size + block * stride for block in range(present))
        stored = [_SCALE_AND_SCANS.unpack(stream.read(12)) for at in starts if stream.seek(at)]
    halvings, done = np.array(stored, dtype=int).reshape(-1, 2).T
    if (np.abs(halvings) > 32).any():
        raise InputError(file, "has a block with an impossible scale. Copy the file again.")
    scans = _by_block(procpar, "nt", present)
    gain = scans * 10 ** (_by_block(procpar, "gain", present).clip(-200, 200) / 20)
    factor = 2.0**halvings * gain[:1] / gain
    shift = int(procpar.active("lsfid") or 0)
    if abs(shift) >= values // 2 - 8:
        raise procpar.damaged("lsfid", procpar.text("lsfid"))

    def trace(row: int) -> Complexes:
        block, within = divmod(row, traces)
        at = _FILE_HEADER.size + block * stride + ahead + within * values * width
        found = np.fromfile(file, dtype, count=values, offset=at).astype(float)
        if len(found) < values or not (np.abs(found) < 1e30).all():
            raise InputError(
                file, "is cut off, or holds values that are not numbers. Copy it again."
            )
        return np.asarray(found.view(complex) * factor[block])

    def load(rows: Integers) -> Complexes:
        fids = np.array([trace(int(row)) for row in rows]).conj()
        return fids[:, shift:] if shift >= 0 else np.pad(fids, ((0, 0), (-shift, 0)))

    reference = procpar.positive("reffrq" if procpar.number("reffrq", default=0) else "sfrq")
    width_hz = procpar.positive("sw")
    centre = procpar.number("rfp", default=0) - procpar.number("rfl", default=0) + width_hz / 2
    finished = int(np.logical_and.accumulate((done == scans) & (scans > 0)).sum())
    signal = Fids(load, values // 2 - shift, width_hz, reference, centre / reference)
    return signal, finished * traces, traces


def _by_block(procpar: Procpar, name: str, blocks: int) -> Floats:
    if not procpar.varies(name):
        return np.full(blocks, procpar.number(name, default=None if name == "nt" else 0))
    if len(values := procpar.numbers(name)) != procpar.integer("arraydim"):
        raise InputError(
            procpar.file,
            f"arrays {name} apart from the gradient (array = {procpar.text('array')!r}). Split it "
            "in VnmrJ so that each gradient has one row.",
        )
    return np.resize(values, blocks)
