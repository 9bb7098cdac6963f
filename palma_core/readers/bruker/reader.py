"""Assembles an experiment from a Bruker directory."""

from pathlib import Path

import numpy as np

from palma_core.errors import InputError, NotDiffusionError, RunningError, UnfinishedError
from palma_core.limits import check_shape
from palma_core.readers.b_values import nucleus_name
from palma_core.readers.bruker.audit import Audit, read_audit, row_times
from palma_core.readers.bruker.gradients import Schedule, read_schedule, read_single_gradient
from palma_core.readers.bruker.parameters import Parameters
from palma_core.readers.bruker.processed import operator_phase, read_2rr
from palma_core.readers.bruker.raw import RawFile, filter_delay
from palma_core.readers.bruker.sequence import Sequence
from palma_core.readers.experiment import Experiment, Fids, Traces, repeats_gradients
from palma_core.results.description import Description
from palma_core.results.flags import Flag, stopped_run
from palma_core.settings import ReadSettings
from palma_core.text import parse_number, read_optional


def read(folder: Path, given: ReadSettings) -> Experiment:
    acqus = Parameters(folder / "acqus")
    _require_two_dimensions(folder, acqus)
    schedule = read_schedule(Sequence.of(folder, acqus), given)
    audit = read_audit(folder)
    if audit.running and (given.processed or not repeats_gradients(schedule.b)):
        raise _still_running(folder)
    signal: Fids | Traces
    if given.processed:
        signal, rows = read_2rr(folder)
        rows, flags = _processed_rows(folder, rows, schedule, audit)
    else:
        raw = RawFile.open(folder / "ser", acqus)
        signal = _fids(folder, acqus, raw)
        rows, flags = (
            (_rows_so_far(folder, raw, schedule), [])
            if audit.running
            else _acquired_rows(folder, raw, schedule, audit)
        )
    return Experiment(
        source=folder,
        b=schedule.b[:rows],
        signal=signal,
        description=describe(folder),
        derivation=schedule.derivation,
        gradient=None if schedule.gradient is None else schedule.gradient[:rows],
        elapsed=row_times(acqus, audit, rows),
        flags=[*schedule.flags, *flags],
        planned_b=schedule.b,
        running=audit.running,
    )


def read_member(folder: Path, given: ReadSettings) -> Experiment:
    """As `read`, but a 1D experiment with diffusion gradients is one row of a series."""
    acqus = Parameters(folder / "acqus")
    sequence = Sequence.of(folder, acqus)
    if not _is_one_dimensional(folder, acqus) or not sequence.family:
        return read(folder, given)
    audit = read_audit(folder)
    raw = RawFile.open(folder / "fid", acqus)
    if audit.running:
        raise _still_running(folder)
    if audit.stopped or not raw.filled_rows(1):
        raise UnfinishedError(
            raw.file, "was stopped, or is cut off or empty. Copy it again, or leave it out."
        )
    schedule = read_single_gradient(sequence, given)
    signal, elapsed = _fids(folder, acqus, raw), row_times(acqus, audit, 1)
    return Experiment(
        folder,
        schedule.b,
        signal,
        describe(folder),
        schedule.derivation,
        schedule.gradient,
        elapsed,
    )


def _still_running(folder: Path) -> RunningError:
    return RunningError(folder, "is still being acquired. Try again when the run has ended.")


def _is_one_dimensional(folder: Path, acqus: Parameters) -> bool:
    only_fid = (folder / "fid").is_file() and not (folder / "ser").is_file()
    return only_fid or acqus.integer("PARMODE", 1) == 0


def _rows_so_far(folder: Path, raw: RawFile, schedule: Schedule) -> int:
    rows = raw.filled_rows(len(schedule.b))
    if rows and not raw.load(np.array([rows - 1]))[0, -raw.points // 8 :].any():
        rows -= 1  # still being written
    if not rows:
        raise _still_running(folder)
    return rows


def _processed_rows(
    folder: Path, filled: int, schedule: Schedule, audit: Audit
) -> tuple[int, list[Flag]]:
    listed = len(schedule.b)
    if filled > listed or (filled < listed and not audit.stopped):
        raise InputError(
            folder,
            f"{schedule.origin} has {listed} gradients but 2rr holds {filled} rows. Process it "
            "with "
            "`xf2` alone and SI of F1 no smaller than TD, or leave out --processed.",
        )
    return filled, [stopped_run(filled, listed)] if filled < listed else []


def _require_two_dimensions(folder: Path, acqus: Parameters) -> None:
    dimensions = acqus.integer("PARMODE", 1) + 1
    if dimensions != 2 or _is_one_dimensional(folder, acqus):
        kind = "1D spectrum" if dimensions <= 2 else f"{dimensions}D data set"
        raise NotDiffusionError(
            folder,
            f"is a {kind} ({acqus.text('PULPROG')!r}), not a diffusion experiment with one row "
            "for each gradient. Choose the experiment number that holds the DOSY run. "
            "One gradient for each experiment number is a series, for `palma kinetics`.",
        )


def _acquired_rows(
    folder: Path, raw: RawFile, schedule: Schedule, audit: Audit
) -> tuple[int, list[Flag]]:
    """How many rows hold data. The size proves nothing: TopSpin makes the file whole at once."""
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
    return filled, [stopped_run(filled, max(listed, planned))]


def _fids(folder: Path, acqus: Parameters, raw: RawFile) -> Fids:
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
        operator_phase=operator_phase(procs),
    )


def describe(folder: Path) -> Description:
    acqus, audit = Parameters(folder / "acqus"), read_audit(folder)
    return Description(
        format="Bruker",
        title=read_optional(folder / "pdata" / "1" / "title").strip(),
        nucleus=nucleus_name(acqus.text("NUC1")),
        pulse_program=acqus.text("PULPROG"),
        instrument=f"{acqus.text('INSTRUM')} {acqus.number('BF1'):.0f} MHz".strip(),
        probe=acqus.text("PROBHD"),
        solvent=acqus.text("SOLVENT"),
        temperature=parse_number(acqus.text("TE")),
        started=audit.started.isoformat() if audit.started else None,
        scans=acqus.integer("NS", 0) or None,
        receiver_gain=acqus.number("RG", default=0) or None,
    )
