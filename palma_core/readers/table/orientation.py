"""Whether 'b' followed by numbers heads a column of b and their ppm, or is the line of b itself."""

import numpy as np

from palma_core.arrays import Floats
from palma_core.readers.table.cells import TableLine, looks_numeric
from palma_core.readers.table.header import is_axis
from palma_core.readers.table.table import rough_numbers
from palma_core.results.flags import Flag, assumed

_WIDEST_SHIFT = 1000.0  # ppm
_DECAYS = -0.8  # the rank correlation of a signal with b
_FEW_PEAKS = 4  # that may well be in order of intensity by chance


def lies_on_its_side(header: TableLine, rows: list[TableLine]) -> tuple[bool, list[Flag]]:
    """And a flag, if the numbers decay both ways."""
    start = next(n for n, cell in enumerate(header.cells) if cell)
    first, *along = header.cells[start:]
    if not is_axis(first) or len(along) < 3 or not rows:
        return False, []
    if np.mean(list(map(looks_numeric, along))) < 0.8:
        return False, []
    rows = [row for row in rows[:256] if len(row.cells) == len(header.cells)]
    across, down = rough_numbers(along), rough_numbers([row.cells[start] for row in rows])
    if not rows or np.isnan(down).mean() > 0.5:
        return bool(rows), []
    if np.nanmax(np.abs(down)) > _WIDEST_SHIFT or len(across) > 4096:
        return False, []
    values = np.array([rough_numbers(row.cells[start + 1 :]) for row in rows])
    sideways, upright = _falls(across, values), _falls(down, values.T)
    # Rows of noise blur a rank correlation, so what cannot be a ppm counts for more.
    if np.nanmax(across) > _WIDEST_SHIFT and not upright:
        return True, []
    if not (sideways and upright) or np.nanmax(across) > _WIDEST_SHIFT:
        return sideways, []
    if len(across) <= _FEW_PEAKS < len(down):
        return False, []
    turned = len(down) <= _FEW_PEAKS < len(across)
    message = (
        "The table decays along its lines and down its columns, and was read with b along its "
        f"first {'line' if turned else 'column'}. To settle it, write 'ppm' after each shift."
    )
    return turned, [assumed(message)]


def _falls(axis: Floats, signals: Floats) -> bool:
    """Whether most of the stronger `signals`, (any, len(axis)), fall as `axis` rises."""
    if len(axis) < 3:
        return False
    size = np.nan_to_num(np.abs(signals))
    strong = size[size.max(axis=1) >= 0.1 * size.max()]
    ranks = strong.argsort(axis=1).argsort(axis=1) - (len(axis) - 1) / 2
    order = axis.argsort().argsort() - (len(axis) - 1) / 2
    return bool(np.median(ranks @ order) / (order @ order) < _DECAYS)
