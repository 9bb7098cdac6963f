"""Assembles an experiment from a `.fid` folder."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from palma_core.arrays import Floats
from palma_core.errors import InputError, NotDiffusionError, RunningError, UnfinishedError
from palma_core.readers.experiment import Experiment
from palma_core.readers.nuclei import nucleus_name
from palma_core.readers.varian.fid import read_fids
from palma_core.readers.varian.gradients import read_schedule
from palma_core.readers.varian.procpar import Procpar
from palma_core.results.description import Description
from palma_core.results.flags import stopped_run
from palma_core.settings import ReadSettings
from palma_core.text import read_optional

_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"  # strptime would go by the locale


def describe(folder: Path) -> Description:
    procpar = Procpar(folder / "procpar")
    celsius, started = procpar.active("temp"), _stamp(procpar.text("time_run"))
    return Description(
        format="Varian",
        title=read_optional(folder / "text").strip(),
        nucleus=nucleus_name(procpar.text("tn")),
        pulse_program=procpar.text("seqfil"),
        instrument=procpar.text("systemname_") or procpar.text("console"),
        probe=procpar.text("probe_") or procpar.text("probe"),
        solvent=procpar.text("solvent"),
        temperature=None if celsius is None else celsius + 273.15,
        started=started.isoformat() if started else None,
        scans=procpar.integer("nt", 0) or None,
        receiver_gain=10 ** (min(procpar.number("gain", default=0), 200) / 20),
    )


def read(folder: Path, given: ReadSettings) -> Experiment:
    procpar = Procpar(folder / "procpar")
    # Traces within a block step through a list that `array` need not name.
    compressed = procpar.varies("gzlvl1") and (procpar.active("nf") or 0) > 1
    if "gzlvl1" not in procpar.arrayed and not compressed and not given.gradients:
        if not procpar.text("seqfil") or not procpar.text("np"):
            raise UnfinishedError(procpar.file, "is cut off or damaged. Copy it again.")
        raise NotDiffusionError(
            folder,
            f"is not a diffusion experiment: {procpar.text('seqfil')!r} does not array gzlvl1. "
            "If it is one, supply --gradients FILE.",
        )
    schedule = read_schedule(folder, procpar, given)
    log = read_optional(folder / "log")
    ending = re.findall(r"Acquisition (complete|aborted|stopped)|Experiment (started)", log)[-1:]
    if ending and ending[0][1]:
        raise RunningError(folder, "is still being acquired. Try again when the run has ended.")
    stopped = bool(ending) and ending[0][0] != "complete"
    signal, rows, traces = read_fids(folder / "fid", procpar)
    planned, arraydim = len(schedule.b), procpar.integer("arraydim")
    if planned not in (arraydim, arraydim * traces) or (traces > 1 and rows > planned):
        each = f", with {traces} traces in each block" * (traces > 1)
        raise InputError(
            folder,
            f"has {planned} gradients but {arraydim} rows{each} (array = "
            f"{procpar.text('array')!r}). Split it in VnmrJ so that only the gradient varies, or "
            "supply --gradients FILE.",
        )
    if rows > planned or (rows < planned and not (stopped and rows)):
        raise UnfinishedError(
            folder / "fid",
            f"holds {rows} finished rows where {planned} were planned, and the log does not say "
            "that the run was stopped. Let the run end, then copy the folder again.",
        )
    return Experiment.of(
        folder,
        schedule,
        signal,
        describe(folder),
        rows,
        [stopped_run(rows, planned)] if rows < planned else [],
        elapsed=_row_times(procpar, log, rows),
        nonuniformity=_series(procpar) if procpar.text("nugflag") == "y" else (),
    )


def _series(procpar: Procpar) -> tuple[float, ...]:
    series = tuple(procpar.numbers("nugcal_")[1:5].tolist())
    if not series or not 0.1 < series[0] < 10:
        raise procpar.damaged("nugcal_", str(series))
    return series


def _row_times(procpar: Procpar, log: str, rows: int) -> Floats | None:
    """From the log's block stamps where they mark every row, else spread over the run by scans."""
    started, ended = (_stamp(procpar.text(name)) for name in ("time_run", "time_complete"))
    if not started or not ended or ended <= started or procpar.text("il") == "y":
        return None
    firsts = re.findall(
        r"^\w+ (\w+) +(\d+) (\d\d):(\d\d):(\d\d) (\d{4}): BS 1 completed", log, re.M
    )
    stamps = [
        _stamp(f"{year}{_MONTHS.find(month) // 4 + 1:02}{day:0>2}T{''.join(clock)}")
        for month, day, *clock, year in firsts
    ]
    duration = (ended - started).total_seconds()
    edges = [(stamp - started).total_seconds() for stamp in stamps if stamp]
    scans = np.cumsum([0, *np.resize(procpar.numbers("nt"), rows)])
    limits = np.array([*edges, duration]) if len(edges) == rows else duration * scans / scans[-1]
    return (limits[:-1] + limits[1:]) / 2


def _stamp(text: str) -> datetime | None:
    try:
        return datetime.strptime(text, "%Y%m%dT%H%M%S")
    except ValueError:
        return None
