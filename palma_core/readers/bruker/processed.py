"""What the operator made of an experiment in TopSpin: phases, and the spectra in `2rr`."""

import numpy as np

from palma_core.arrays import Floats, Integers
from palma_core.errors import InputError
from palma_core.limits import MAX_DATA_BYTES, check_shape, checked_size
from palma_core.readers.bruker.layout import Layout
from palma_core.readers.bruker.parameters import Parameters
from palma_core.readers.experiment import Traces


def operator_phase(procs: Parameters | None) -> tuple[float, float] | None:
    """TopSpin turns the other way, and pivots on the left edge."""
    if procs is None or procs.text("PKNL") == "no":  # then PHC1 holds the filter delay too
        return None
    zero, first = procs.number("PHC0", default=0), procs.number("PHC1", default=0)
    return (-zero - first / 2, first) if zero or first else None


def read_2rr(layout: Layout) -> tuple[Traces, int]:
    """The spectra, and how many rows are not TopSpin's padding."""
    file = layout.processed / "2rr"
    if not file.is_file():
        raise InputError(
            layout.folder,
            f"has no pdata/{layout.procno}/2rr. Run `xf2` in TopSpin, or leave out --processed.",
        )
    procs, proc2s = Parameters(file.with_name("procs")), Parameters(file.with_name("proc2s"))
    points, rows = procs.integer("SI"), proc2s.integer("SI")
    check_shape(procs.file, rows, points)
    across, down = procs.integer("XDIM", 0) or points, proc2s.integer("XDIM", 0) or rows
    integers = procs.integer("DTYPP", 0) == 0
    exponent = procs.integer("NC_proc", 0) if integers else 0
    dtype = np.dtype((">" if procs.integer("BYTORDP", 0) else "<") + ("i4" if integers else "f8"))
    tiled = min(across, down) > 0 and points % across == 0 and rows % down == 0
    if (
        not tiled
        or abs(exponent) > 64
        or checked_size(file, MAX_DATA_BYTES) != rows * points * dtype.itemsize
    ):
        raise InputError(
            file, "does not agree with procs and proc2s. Run `xf2` again, and copy the folder."
        )

    def load(chosen: Integers) -> Floats:
        tiles = np.memmap(file, dtype, "r", shape=(rows // down, points // across, down, across))
        values = (
            tiles[chosen // down, :, chosen % down]
            .reshape(len(chosen), points)[:, ::-1]
            .astype(float)
        )
        if not (np.abs(values) < 1e30).all():
            raise InputError(file, "holds values that are not numbers. Copy the file again.")
        return values * 2.0**exponent

    filled = rows
    while filled and not load(np.array([filled - 1])).any():
        filled -= 1
    step = procs.positive("SW_p") / procs.positive("SF") / points
    return Traces(
        load, procs.number("OFFSET") - step * np.arange(points)[::-1], continuous=True
    ), filled
