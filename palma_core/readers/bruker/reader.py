"""Assembles an experiment from a Bruker directory."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from palma_core.errors import InputError, NotDiffusionError, RunningError, UnfinishedError
from palma_core.limits import check_shape
from palma_core.readers.b_values import Schedule
from palma_core.readers.bruker.audit import (
    Audit,
    estimated_times,
    read_audit,
    row_times,
    stored_date,
)
from palma_core.readers.bruker.gradients import read_schedule, read_single_gradient
from palma_core.readers.bruker.kind import is_extracted_row, is_one_dimensional, require_diffusion
from palma_core.readers.bruker.layout import Layout
from palma_core.readers.bruker.parameters import Parameters
from palma_core.readers.bruker.processed import operator_phase, read_2rr
from palma_core.readers.bruker.raw import RawFile, filter_delay
from palma_core.readers.bruker.sequence import Sequence
from palma_core.readers.experiment import Experiment, Fids, Traces, repeats_gradients
from palma_core.readers.nuclei import nucleus_name
from palma_core.results.description import Description
from palma_core.results.flags import Flag, assumed, disagreement, stopped_run
from palma_core.settings import ReadSettings
from palma_core.text import parse_number, read_optional


def read(path: Path, given: ReadSettings) -> Experiment:
    return _read_rows(path, Sequence.of(path), given)


def read_member(path: Path, given: ReadSettings) -> Experiment:
    """As `read`, but a 1D experiment with diffusion gradients is one row of a series, and times
    are estimated where no audit trail gives them."""
    sequence = Sequence.of(path)
    single = is_one_dimensional(sequence) and sequence.family
    member = _read_single(path, sequence, given) if single else _read_rows(path, sequence, given)
    if read_audit(sequence.folder).started or not member.start or given.row_time:
        return member
    message = (
        "Without an audit trail, times were estimated from DATE and the delays in acqus. Copy "
        "audita.txt with each experiment, or give --row-time."
    )
    elapsed = estimated_times(sequence.acqus, len(member.b))
    return replace(member, elapsed=elapsed, flags=[*member.flags, assumed(message)])


def read_ordinary(path: Path) -> Experiment | None:
    """A finished 1D spectrum from a plain pulse, as one row without a gradient."""
    sequence = Sequence.of(path)
    audit = read_audit(sequence.folder)
    plain = re.fullmatch(r"zg(\d*|pr|ig\d*)", sequence.name.partition(".")[0])
    if not (plain and is_one_dimensional(sequence)) or audit.running or audit.stopped:
        return None
    raw = RawFile.open(sequence.folder / "fid", sequence.acqus)
    elapsed = row_times(sequence.acqus, audit, 1)
    found = Experiment(path, np.zeros(1), _fids(sequence, raw)[0], describe(path), {})
    usable = found.start and raw.filled_rows(1)
    return replace(found, elapsed=np.zeros(1) if elapsed is None else elapsed) if usable else None


def _read_rows(path: Path, sequence: Sequence, given: ReadSettings) -> Experiment:
    folder, acqus = sequence.folder, sequence.acqus
    require_diffusion(sequence, given)
    audit = read_audit(folder)
    planned = _planned_rows(sequence, audit)
    schedule = read_schedule(sequence, given, planned)
    if audit.running and (given.processed or not repeats_gradients(schedule.b)):
        raise _still_running(folder)
    signal: Fids | Traces
    if given.processed:
        signal, rows = read_2rr(sequence.layout)
        flags = _processed_rows(folder, rows, schedule, audit, planned)
    else:
        raw = RawFile.open(folder / "ser", acqus)
        signal, flags = _fids(sequence, raw)
        if audit.running:
            rows = _rows_so_far(folder, raw, schedule)
        else:
            rows, stopped = _acquired_rows(folder, raw, schedule, audit, planned)
            flags += stopped
    schedule = replace(schedule, listed=schedule.listed.heeding("processed"))
    elapsed = row_times(acqus, audit, rows)
    return Experiment.of(
        path, schedule, signal, describe(path), rows, flags, elapsed=elapsed, running=audit.running
    )


def _read_single(path: Path, sequence: Sequence, given: ReadSettings) -> Experiment:
    folder, acqus = sequence.folder, sequence.acqus
    if is_extracted_row(sequence):
        raise NotDiffusionError(
            folder, "is one row that was extracted from a DOSY run. Choose the run itself."
        )
    audit = read_audit(folder)
    raw = RawFile.open(folder / "fid", acqus)
    if audit.running:
        raise _still_running(folder)
    if audit.stopped or not raw.filled_rows(1):
        raise UnfinishedError(
            raw.file, "was stopped, or is cut off or empty. Copy it again, or leave it out."
        )
    schedule, (signal, flags) = read_single_gradient(sequence, given), _fids(sequence, raw)
    elapsed = row_times(acqus, audit, 1)
    return Experiment.of(path, schedule, signal, describe(path), flags=flags, elapsed=elapsed)


def _planned_rows(sequence: Sequence, audit: Audit) -> int | None:
    """acqu2 holds the plan, and acqu2s what was done. With NUS the plan is of the full grid."""
    status, plan = (Parameters.optional(sequence.folder / name) for name in ("acqu2s", "acqu2"))
    if sequence.acqus.integer("FnTYPE", 0) == 2:
        plan = None
    if plan is None and (audit.stopped or audit.running):
        return None
    return max((file.integer("TD") for file in (status, plan) if file), default=None)


def _still_running(folder: Path) -> RunningError:
    return RunningError(folder, "is still being acquired. Try again when the run has ended.")


def _rows_so_far(folder: Path, raw: RawFile, schedule: Schedule) -> int:
    rows = raw.filled_rows(len(schedule.b))
    if rows and not raw.load(np.array([rows - 1]))[0, -raw.points // 8 :].any():
        rows -= 1  # still being written
    if not rows:
        raise _still_running(folder)
    return rows


def _processed_rows(
    folder: Path, filled: int, schedule: Schedule, audit: Audit, planned: int | None
) -> list[Flag]:
    listed = len(schedule.b)
    if filled > listed or (filled < listed and not audit.stopped):
        raise InputError(
            folder,
            f"{_list_name(schedule)} has {listed} gradients but 2rr holds {filled} rows. Process "
            "it with `xf2` alone and SI of F1 no smaller than TD, or leave out --processed.",
        )
    _require_as_planned(folder, schedule, filled, planned)
    return [stopped_run(filled, listed)] if filled < listed else []


def _list_name(schedule: Schedule) -> str:
    return re.split(",| ×", schedule.listed.origin)[0]


def _require_as_planned(folder: Path, schedule: Schedule, filled: int, planned: int | None) -> None:
    """A list of another length than the plan is another run's, even if it covers the rows."""
    listed = len(schedule.b)
    if listed < filled or (planned and listed > planned):
        rows = f"ser holds {filled} rows"
        raise InputError(
            folder,
            f"{_list_name(schedule)} has {listed} gradients but "
            f"{rows if planned in (None, filled) else f'{planned} rows were planned, and {rows}'}. "
            "Supply the list that was run with --gradients FILE.",
        )


def _acquired_rows(
    folder: Path, raw: RawFile, schedule: Schedule, audit: Audit, planned: int | None
) -> tuple[int, list[Flag]]:
    """How many rows hold data. The size proves nothing: TopSpin makes the file whole at once."""
    status = Parameters(folder / "acqu2s")
    declared = status.integer("TD")
    check_shape(status.file, declared, raw.points)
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
    _require_as_planned(folder, schedule, filled, planned)
    listed = len(schedule.b)
    if filled == listed and not audit.stopped:
        return filled, []
    flags = [stopped_run(filled, max(listed, planned or 0))]
    if planned and listed < planned and "gradients" not in schedule.listed.heeded:
        message = (
            f"{_list_name(schedule)} has {listed} gradients, but {planned} rows were planned, so "
            "it may be another run's. Check it, and name it or the true list with --gradients."
        )
        flags.append(disagreement(message))
    return filled, flags


def _fids(sequence: Sequence, raw: RawFile) -> tuple[Fids, list[Flag]]:
    acqus, procs = sequence.acqus, Parameters.optional(sequence.layout.processed / "procs")
    delay, flags = filter_delay(acqus)
    basic, carrier = acqus.positive("BF1"), acqus.positive("SFO1")
    reference = procs.number("SF", default=basic) if procs else basic
    if abs(reference / basic - 1) > 0.01:  # left over from another nucleus or instrument
        reference = basic
    fids = Fids(
        load=raw.load,
        points=raw.points,
        width_hz=acqus.positive("SW_h"),
        reference_mhz=reference,
        centre_ppm=(carrier - reference) / reference * 1e6,
        delay=delay,
        operator_phase=operator_phase(procs),
    )
    return fids, flags


def describe(path: Path) -> Description:
    layout = Layout.at(path)
    acqus = Parameters(layout.folder / "acqus")
    started = read_audit(layout.folder).started or stored_date(acqus)
    return Description(
        format="Bruker",
        title=read_optional(layout.processed / "title").strip(),
        nucleus=nucleus_name(acqus.text("NUC1")),
        pulse_program=acqus.text("PULPROG"),
        instrument=f"{acqus.text('INSTRUM')} {acqus.number('BF1'):.0f} MHz".strip(),
        probe=acqus.text("PROBHD"),
        solvent=acqus.text("SOLVENT"),
        temperature=parse_number(acqus.text("TE")),
        started=started.isoformat() if started else None,
        scans=acqus.integer("NS", 0) or None,
        receiver_gain=acqus.number("RG", default=0) or None,
    )
