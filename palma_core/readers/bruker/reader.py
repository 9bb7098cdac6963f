"""Assembles an experiment from a Bruker directory."""

from pathlib import Path

import numpy as np

from palma_core.arrays import Floats
from palma_core.errors import InputError, NotDiffusionError, RunningError, UnfinishedError
from palma_core.flags import Flag
from palma_core.limits import check_shape
from palma_core.readers.b_values import nucleus_name
from palma_core.readers.bruker.audit import Audit, read_audit
from palma_core.readers.bruker.gradients import Schedule, read_schedule
from palma_core.readers.bruker.parameters import Parameters
from palma_core.readers.bruker.raw import RawFile, filter_delay
from palma_core.readers.bruker.sequence import Sequence
from palma_core.readers.experiment import Description, Experiment, Fids
from palma_core.settings import ReadSettings
from palma_core.text import read_optional


def read(folder: Path, given: ReadSettings) -> Experiment:
    acqus = Parameters(folder / "acqus")
    _require_two_dimensions(folder, acqus)
    schedule = read_schedule(Sequence.of(folder, acqus), given)
    audit = read_audit(folder)
    raw = RawFile.open(folder / "ser", acqus)
    rows, flags = _acquired_rows(folder, raw, schedule, audit)
    return Experiment(
        source=folder,
        b=schedule.b[:rows],
        signal=fids(folder, acqus, raw),
        description=describe(folder, acqus, audit),
        derivation=schedule.derivation,
        gradient=None if schedule.gradient is None else schedule.gradient[:rows],
        elapsed=row_times(acqus, audit, rows),
        flags=[*schedule.flags, *flags],
    )


def _require_two_dimensions(folder: Path, acqus: Parameters) -> None:
    dimensions = acqus.integer("PARMODE", 1) + 1
    if dimensions != 2 or ((folder / "fid").is_file() and not (folder / "ser").is_file()):
        kind = "1D spectrum" if dimensions <= 2 else f"{dimensions}D data set"
        raise NotDiffusionError(
            folder,
            f"is a {kind} ({acqus.text('PULPROG')!r}), not a diffusion experiment with one row "
            "for each gradient. Choose the experiment number that holds the DOSY run.",
        )


def _acquired_rows(
    folder: Path, raw: RawFile, schedule: Schedule, audit: Audit
) -> tuple[int, list[Flag]]:
    """How many rows hold data. A file's size proves nothing: TopSpin makes it whole at the start."""
    if audit.running:
        raise RunningError(folder, "is still being acquired. Try again when the run has ended.")
    status, plan = Parameters(folder / "acqu2s"), Parameters.optional(folder / "acqu2")
    declared = status.integer("TD")
    check_shape(status.file, declared, raw.points)
    planned = max(plan.integer("TD") if plan else 0, declared)
    filled = raw.filled_rows(declared)
    if raw.rows < declared and not audit.stopped:
        raise UnfinishedError(
            raw.file,
            f"holds {raw.rows} of the {declared} rows that acqu2s declares. Copy it again.",
        )
    if filled == 0 or (filled < declared and not audit.stopped):
        raise UnfinishedError(
            raw.file,
            f"only {filled} of its {declared} rows hold data, and the audit trail does not say "
            "that the run was stopped. Let the run end, then copy the folder again.",
        )
    if raw.filled_rows(raw.rows) > declared + 1:  # a stop may leave part of one more row
        raise InputError(
            raw.file,
            f"holds {raw.filled_rows(raw.rows)} rows but acqu2s declares {declared}. The files "
            "are from different runs, or one is damaged: copy the folder again.",
        )
    listed = len(schedule.b)
    if listed < filled or (listed > planned and not audit.stopped):
        raise InputError(
            folder,
            f"{schedule.origin} has {listed} gradients but ser holds {filled} rows. "
            "Supply the list that was run with --gradients FILE.",
        )
    if filled == listed and not audit.stopped:
        return filled, []
    message = (
        f"The run was stopped, and {filled} of {max(listed, planned)} planned rows were "
        "acquired. Only those were used. Repeat it in full for the best precision."
    )
    return filled, [Flag(code="stopped", message=message)]


def fids(folder: Path, acqus: Parameters, raw: RawFile) -> Fids:
    procs = Parameters.optional(folder / "pdata" / "1" / "procs")
    basic, carrier = acqus.positive("BF1"), acqus.positive("SFO1")
    reference = procs.number("SF", default=basic) if procs else basic
    if abs(reference / basic - 1) > 0.01:  # left over from another nucleus or instrument
        reference = basic
    return Fids(
        load=raw.load,
        points=raw.points,
        width_hz=acqus.positive("SW_h"),
        reference_mhz=reference,
        centre_ppm=(carrier - reference) / reference * 1e6,
        delay=filter_delay(acqus),
    )


def describe(folder: Path, acqus: Parameters, audit: Audit) -> Description:
    return Description(
        format="Bruker",
        title=read_optional(folder / "pdata" / "1" / "title").strip(),
        nucleus=nucleus_name(acqus.text("NUC1")),
        pulse_program=acqus.text("PULPROG"),
        instrument=f"{acqus.text('INSTRUM')} {acqus.number('BF1'):.0f} MHz".strip(),
        probe=acqus.text("PROBHD"),
        solvent=acqus.text("SOLVENT"),
        temperature=acqus.number("TE", default=0) or None,
        started=audit.started.isoformat() if audit.started else None,
        scans=acqus.integer("NS", 0) or None,
        receiver_gain=acqus.number("RG", default=0) or None,
    )


def row_times(acqus: Parameters, audit: Audit, rows: int) -> Floats | None:
    """The middle of each row, spread evenly over the run after its dummy scans."""
    # With an outer loop every row is revisited, so none has a time of its own.
    looped = acqus.integer("TDav", 1) > 1
    if not audit.started or not audit.ended or audit.ended <= audit.started or looped:
        return None
    dummies, scans = max(acqus.integer("DS", 0), 0), max(acqus.integer("NS", 1), 1)
    duration = (audit.ended - audit.started).total_seconds()
    return duration * (dummies + (np.arange(rows) + 0.5) * scans) / (dummies + rows * scans)
