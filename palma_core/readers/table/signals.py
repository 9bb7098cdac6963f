"""From a table's columns of signal to decays: without their errors and fits, and with their ppm."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from palma_core.arrays import Floats, Integers
from palma_core.errors import InputError
from palma_core.readers.experiment import Traces
from palma_core.readers.table.columns import Column, Columns
from palma_core.readers.table.header import (
    bare_shift,
    companion_kind,
    is_unmistakable,
    logarithm_in,
    named_shift,
    words_of,
)

_SMALL = 0.25  # an error or a residual, against its signal
_NEAREST = 40  # columns on either side in which a companion's signal is looked for


def traces_of(file: Path, columns: Columns, rows: Integers) -> Traces:
    """What is left out is added to `columns.left_out`."""
    signals = [_linear(file, column, columns) for column in columns.signals]
    kept = [column for n, column in enumerate(signals) if not _is_companion(n, signals, columns)]
    if len(kept) > 1:  # a named column that never changes is a parameter
        varying = [c for c in kept if bare_shift(c.heading) is not None or np.ptp(c.values) > 0]
        kept = varying or kept
    if not kept:
        raise InputError(file, "has no column of signal. It needs one for each ppm or peak.")
    used = set(map(id, kept))
    columns.left_out += [column.heading for column in signals if id(column) not in used]

    headings = [column.heading for column in kept]
    ppm, named = _shifts(file, headings)
    order = np.argsort(ppm, kind="stable")
    values = np.column_stack([column.values for column in kept])[rows][:, order]
    names = tuple(headings[n] for n in order) if named else ()
    return Traces(values.__getitem__, ppm[order], continuous=False, names=names)


def _linear(file: Path, column: Column, columns: Columns) -> Column:
    """Logarithms are undone. Those of an unstated base are, if another column confirms it."""
    values = column.values
    if not (logarithm := logarithm_in(column.heading)):
        _refuse_unnamed_logarithm(file, column, columns)
        return column
    base, sign = logarithm
    readings = {
        name: factor ** (sign * values - (sign * values).max())
        for name, factor in (("ln", np.e), ("log10", 10.0))
    }
    if base == "log":
        others = [other.values for other in columns.signals if other is not column]
        fitting = (n for n, y in readings.items() if any(_misfit(y, x) < 0.01 for x in others))
        if not (base := next(fitting, "")):
            raise InputError(
                file,
                f"the column {column.heading!r} holds logarithms of an unstated base. Head it "
                "'ln(I)' or 'log10(I)'.",
            )
    return replace(column, values=readings[base])


def _refuse_unnamed_logarithm(file: Path, column: Column, columns: Columns) -> None:
    """A lone signal that starts at zero and falls without end is ln(I/I₀)."""
    if len(columns.signals) > 16 or not columns.axis or companion_kind(column.heading, set()):
        return
    values = column.values[np.argsort(np.abs(columns.axis.values), kind="stable")]
    falling = len(values) > 4 and (np.diff(values) < 0).mean() > 0.8
    if falling and values[-1] < -0.3 and abs(values[0]) < 0.2 * -values[-1]:
        raise InputError(
            file,
            f"the column {column.heading!r} starts near zero and falls below it, as a logarithm "
            "does. Head it 'ln(I)' or 'log10(I)', or delete it.",
        )


def _is_companion(index: int, signals: list[Column], columns: Columns) -> bool:
    """Its heading must say that it only goes with another column, and mostly its numbers too."""
    column = signals[index]
    if bare_shift(column.heading) is not None:
        return False
    near = signals[max(index - _NEAREST, 0) : index] + signals[index + 1 : index + 1 + _NEAREST]
    if logarithm_in(column.heading):
        plain = [other for other in near if not logarithm_in(other.heading)]
        copy = any(_misfit(column.values, other.values) < 0.01 for other in plain)
        return copy or (
            bool(plain) and companion_kind(column.heading, {"ln", "log", "lg"}) == "fit"
        )
    words = {word for other in near for word in words_of(other.heading)}
    if not (kind := companion_kind(column.heading, words)):
        return False
    own = set(words_of(column.heading))
    # Beside "I", the column "I/I0" is a copy; beside only "fit", it is the signal.
    sources = [
        other.values
        for other in near
        if not logarithm_in(other.heading)
        and companion_kind(other.heading, words | own)
        in (None, *["normalised"] * (kind != "normalised"))
    ]
    if kind != "normalised":  # the fit or the error of a logarithm is on that scale
        sources += [other.values for other in columns.signals if logarithm_in(other.heading)]
    if sources and is_unmistakable(column.heading):
        return True
    if kind in ("error", "residual"):
        size = np.abs(column.values).max()
        rises = columns.axis and np.corrcoef(columns.axis.values, column.values)[0, 1] > 0
        return any(size < _SMALL * np.abs(source).max() or rises for source in sources)
    return any(_misfit(column.values, y) < (0.2 if kind == "fit" else 0.005) for y in sources)


def _misfit(values: Floats, other: Floats) -> float:
    """How far `values` are from being a multiple of `other`."""
    left = values - other * (values @ other) / (other @ other + 1e-300)
    return float(np.linalg.norm(left) / max(float(np.linalg.norm(values)), 1e-300))


def _shifts(file: Path, headings: list[str]) -> tuple[Floats, bool]:
    """Each column's ppm, or else its number; and whether the headings are names."""
    bare = list(map(bare_shift, headings))
    named = None in bare
    shifts = [named_shift(h) if ppm is None else ppm for h, ppm in zip(headings, bare, strict=True)]
    if None in shifts and any(shift is not None and shift % 1 for shift in bare):
        raise InputError(
            file,
            f"has chemical shifts as headings, but also {headings[shifts.index(None)][:40]!r}. "
            "Head all the signals with their ppm or all with names, and delete other columns.",
        )
    labels = headings if named else bare
    if len(set(labels)) < len(labels):
        twice = next(heading for n, heading in enumerate(headings) if labels[n] in labels[:n])
        raise InputError(file, f"has two columns headed {twice[:40]!r}. Rename or delete one.")
    if None in shifts or len(set(shifts)) < len(shifts):
        return np.arange(1.0, len(headings) + 1), True
    return np.array(shifts, dtype=float), named
