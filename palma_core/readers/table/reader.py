"""A table of decays: b or the gradient, perhaps the time, and one column for each ppm or peak.

Of several tables in one file, the second has the path `samples.xlsx/2`.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from palma_core.arrays import Floats
from palma_core.errors import InputError, NotDiffusionError
from palma_core.readers.b_values import Schedule
from palma_core.readers.discovery import split_at_table
from palma_core.readers.experiment import Experiment
from palma_core.readers.nuclei import nucleus_name
from palma_core.readers.table.axis import schedule_of
from palma_core.readers.table.blocks import find_tables
from palma_core.readers.table.clock import read_clock
from palma_core.readers.table.columns import Columns, sort_columns
from palma_core.readers.table.labels import Labels, kelvin_of
from palma_core.readers.table.signals import traces_of
from palma_core.readers.table.table import Table
from palma_core.readers.table.topspin import is_fit_report
from palma_core.readers.units import unit_factor
from palma_core.results.description import Description
from palma_core.results.flags import Flag, FlagCode, changed_temperature, disagreement, not_read
from palma_core.settings import ReadSettings

_LAST_SERIAL_DAY = 100_000


def describe(path: Path) -> Description:
    file, table, _ = _chosen(path)
    return _description(table, Labels(file, table.texts, table.general))


def read(path: Path, given: ReadSettings) -> Experiment:
    file, table, flags = _chosen(path)
    labels, columns = Labels(file, table.texts, table.general), sort_columns(file, table, given)
    if not columns.signals or not columns.axis:
        raise InputError(
            file, "lacks b or a signal. It needs a column of b, and one for each ppm or peak."
        )
    schedule = schedule_of(file, columns, labels, given)
    time, doubts = _times(file, columns)
    order = np.arange(len(schedule.b)) if time is None else np.argsort(time, kind="stable")
    signal = traces_of(file, columns, order)
    left_out = {"Columns left out": ", ".join(columns.left_out[:12])} if columns.left_out else {}
    schedule = Schedule(
        schedule.b[order],
        replace(schedule.listed, values=schedule.listed.values[order]),
        schedule.derivation | left_out,
    )
    description = _description(table, labels)
    if (column := columns.special.get("temperature")) and len(column.values):
        kelvin = kelvin_of(float(np.median(column.values)), column.unit)
        description = replace(description, temperature=kelvin)
        offset = (kelvin or 0) - float(np.median(column.values))
        flags += changed_temperature((column.values + offset).tolist()) if kelvin else []
    flags += [*table.flags, *columns.flags, *labels.flags, *doubts, *_against_run(file, schedule)]
    elapsed = None if time is None else time[order]
    return Experiment.of(path, schedule, signal, description, flags=flags, elapsed=elapsed)


def _chosen(path: Path) -> tuple[Path, Table, list[Flag]]:
    file, number = split_at_table(path)
    tables = find_tables(file)
    if not tables:
        raise NotDiffusionError(
            file,
            "is not a table of decays: no heading above its numbers names b or the gradient. "
            "Head that column 'b (s/m2)' or 'G (G/cm)', and the others with their ppm or a name.",
        )
    if number is not None and not 1 <= number <= len(tables):
        raise InputError(
            path, f"there is no such table: the file holds {len(tables)}. Run the file."
        )
    message = (
        f"The file holds several tables, and only the first of the {len(tables)} was read. Name "
        f"another as in {file.name}/2."
    )
    partial = number is None and len(tables) > 1
    return file, tables[(number or 1) - 1], [not_read(message)] * partial


def _description(table: Table, labels: Labels) -> Description:
    first = "".join(table.texts[:1]).lstrip("# ").replace("\t", " ")
    return Description(
        format="table",
        title=", ".join(filter(None, (table.name, first))),
        nucleus=nucleus_name(labels.text("nucleus")),
        probe=labels.text("probe"),
        solvent=labels.text("solvent"),
        temperature=labels.kelvin,
    )


def _times(file: Path, columns: Columns) -> tuple[Floats | None, list[Flag]]:
    time, date = columns.special.get("time"), columns.special.get("date")
    if date and len(date.values) and not time:  # days, as a spreadsheet counts them
        days = date.values - date.values.min()
        if date.values.max() > _LAST_SERIAL_DAY:
            raise InputError(
                file,
                f"the column {date.heading!r} is not understood. Write its dates as 2024-05-06.",
            )
        return (86400 * days if days.any() else None), []
    dates = [cell.removesuffix("00:00:00").strip() for cell in date.cells] if date else []
    if time and not len(time.values):
        dated = dates and ":" not in dates[0]
        cells = map(" ".join, zip(dates, time.cells, strict=True)) if dated else time.cells
        return read_clock(file, list(cells), time.unit)
    if not time:
        cells = [day if ":" in day else f"{day} 00:00" for day in dates]
        return read_clock(file, cells, "") if len(set(dates)) > 1 else (None, [])
    factor = unit_factor("time", time.unit or "s")
    if not factor or time.values.min() < 0:
        raise InputError(
            file,
            f"the column {time.heading!r} must count up from the start, in s, min or h. Mend it.",
        )
    message = (
        "The time column states no unit, and was read as seconds. Head it 'time (s)' or "
        "'time (min)'."
    )
    flags = [] if time.unit else [Flag(code=FlagCode.TIME_UNIT_ASSUMED, message=message)]
    return time.values * factor, flags


def _against_run(file: Path, schedule: Schedule) -> list[Flag]:
    """The timings in TopSpin's report were typed into its fit, and are often p30 in place of δ."""
    if file.parent.parent.name != "pdata" or not is_fit_report(file):
        return []
    from palma_core.readers.bruker import reader

    with suppress(InputError):
        run = reader.read(file.parents[2], ReadSettings())
        if run.gradient is not None and schedule.gradient is not None:
            ratio = (schedule.b.max() / schedule.gradient.max() ** 2) / (
                run.b.max() / run.gradient.max() ** 2
            )
            message = (
                f"The timings in TopSpin's fit give {ratio:.3g} times the b of the experiment's "
                "files, and were used. Run the experiment's folder instead."
            )
            return [disagreement(message)] * bool(abs(ratio - 1) > 0.03)
    return []
