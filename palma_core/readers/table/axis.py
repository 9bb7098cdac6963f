"""A table's b: its own, or from its gradients and timings."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from palma_core.arrays import Floats
from palma_core.errors import InputError
from palma_core.readers.b_values import Listed, Schedule, given_timing
from palma_core.readers.gradient_scale import Scale, in_tesla
from palma_core.readers.table.columns import Column, Columns
from palma_core.readers.table.header import Role
from palma_core.readers.table.labels import Labels
from palma_core.readers.units import fraction_factor, unit_factor
from palma_core.results.flags import assumed, disagreement
from palma_core.settings import ReadSettings, checked, seconds_in

_SURELY_SI = 1e8  # s/m²: no other unit makes a b this large
_TIMINGS: dict[Role, str] = {"delta": "δ", "big_delta": "Δ"}


def schedule_of(file: Path, columns: Columns, labels: Labels, given: ReadSettings) -> Schedule:
    if column := columns.special.get("b"):
        return _own_b(file, column, labels, given)
    stated = labels.settings(given, "family", "tau", "nucleus", "coherence_order")
    listed = _gradients(file, columns, labels, given)
    if not stated.nucleus:
        message = (
            "The table does not name its nucleus, so ¹H was taken. Settle it with --nucleus, or "
            "with a line such as 'nucleus: 1H' above the table."
        )
        listed = listed.flagged(assumed(message))
    by_row: dict[str, Floats] = {
        key: _seconds(file, columns.special[key])
        for key in _TIMINGS
        if key in columns.special and getattr(given, key) is None
    }
    stated = labels.settings(stated, *(key for key in _TIMINGS if key not in by_row))
    return _with_timings(file, listed, stated, by_row)


def _own_b(file: Path, column: Column, labels: Labels, given: ReadSettings) -> Schedule:
    own = column.unit or labels.text("b_unit")
    unit = given.b_unit or own or ("s/m2" if column.values.max() >= _SURELY_SI else "")
    if not (factor := unit_factor("b", unit)):
        cause = (
            f"the unit {unit!r} of b is unknown"
            if unit
            else f"b runs up to {column.values.max():g}, in a unit that is not stated"
        )
        raise InputError(
            file, f"{cause}. Give it with --b-unit, as in --b-unit s/mm2 or --b-unit '1e9 s/m2'."
        )
    listed = Listed(column.values * factor, "the table", are_b=True).heeding("b_unit")
    if abs((unit_factor("b", own) or factor) / factor - 1) > 1e-6:
        message = f"The table gives b in {own}, but it was read in {unit}, as --b-unit says."
        listed = listed.flagged(disagreement(message))
    return Schedule(listed.values, listed, {"b": f"the table's own, in {unit}"})


def _gradients(file: Path, columns: Columns, labels: Labels, given: ReadSettings) -> Listed:
    if column := columns.special.get("gradient"):
        values, unit = column.values, column.unit or "%" * column.cells[0].endswith("%")
    else:
        column = columns.special["squared"]
        values, unit = np.sqrt(np.abs(column.values)), _root_of(column.unit)
    unit = unit or labels.text("gradient_unit")
    if not (unit or given.gradient_unit or given.max_gradient or labels.text("max_gradient")):
        raise InputError(
            file,
            f"the heading {column.heading!r} names no unit. Write it as 'G (G/cm)', 'G (T/m)', "
            "'G (mT/m)' or 'G (%)', or give --gradient-unit.",
        )
    if not unit_factor("gradient", given.gradient_unit or unit):
        given = labels.settings(given, "max_gradient", "shape_factor")
    listed = in_tesla(file, values, f"the column {column.heading!r}", unit, given, Scale())
    if "shape_factor" in listed.heeded and not given.shape_factor:
        message = (
            "The gradients are in per cent or fractions, and the pulses were taken for rectangles. "
            "Settle it with --shape-factor: 1 for those, 0.9 for SMSQ10, and 0.637 for a half sine."
        )
        listed = listed.flagged(assumed(message))
    shape = (
        ""
        if "shape_factor" in listed.heeded
        else labels.text("shape") or labels.text("shape_factor")
    )
    if shape and not shape.lower().startswith(("rect", "square")) and shape not in ("1", "1.0"):
        message = (
            f"The table gives the pulses' shape as {shape[:30]!r}, and its gradients were taken to "
            "include that, as difflist does. If they are peak values, multiply them by the factor."
        )
        listed = listed.flagged(assumed(message))
    return listed


def _root_of(unit: str) -> str:
    """'G/cm' of 'G²/cm²' or '(G/cm)^2'. Any other is passed on, to be refused by its name."""
    root = unit.replace("^", "").replace("2", "").strip("() ")
    return (
        root
        if "2" in unit
        and (unit_factor("gradient", root) or fraction_factor(root))
        and root[0] != "1"
        else f"√({unit})"
    )


def _seconds(file: Path, column: Column) -> Floats:
    if not (factor := seconds_in(column.unit or "s")) or not len(column.values):
        raise InputError(
            file, f"the unit of {column.heading!r} is unknown. Head it as in 'Δ (ms)' or 'δ (ms)'."
        )
    return column.values * factor


def _with_timings(
    file: Path, listed: Listed, stated: ReadSettings, by_row: dict[str, Floats]
) -> Schedule:
    """Each row has the b of its own δ and Δ."""
    stacked = np.column_stack([np.zeros(len(listed.values)), *by_row.values()])
    distinct, which = np.unique(stacked, axis=0, return_inverse=True)
    b = np.empty(len(which))
    for index, timings in enumerate(distinct):
        own = stated.model_dump() | dict(zip(by_row, timings[1:].tolist(), strict=True))
        settings, rows = checked(ReadSettings, own, file), which.ravel() == index
        timing = given_timing(file, settings, None, "a table of gradients")
        found = Schedule.of(
            file, replace(listed, values=listed.values[rows]), timing, "1H", settings
        )
        b[rows] = found.b
    listed, derivation = replace(found.listed, values=listed.values), found.derivation
    for key in (key for key in _TIMINGS if np.ptp(by_row.get(key, 0.0))):
        derivation = derivation | {_TIMINGS[key]: "each row's own", "Δ′": "each row's own"}
        if key == "big_delta":
            message = (
                "Δ changes from row to row, and relaxation during it was taken to be negligible. "
                "If it is not, D is too high: give each Δ three or more gradients of its own."
            )
            listed = listed.flagged(assumed(message))
    return Schedule(b, listed, derivation)
