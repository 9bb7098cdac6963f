"""Varian and Agilent `.fid` folders."""

import re
import struct
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from palma_core.arrays import Complexes, Floats, Integers
from palma_core.errors import InputError, NotDiffusionError, RunningError, UnfinishedError
from palma_core.limits import MAX_DATA_BYTES, check_shape, checked_size
from palma_core.readers.b_values import Timing, b_from_gradients, given_timing, nucleus_name
from palma_core.readers.experiment import Experiment, Fids
from palma_core.readers.gradient_list import GAUSS_PER_CM, read_gradient_list
from palma_core.readers.parameters import ParameterFile
from palma_core.results.description import Description
from palma_core.results.flags import stopped_run
from palma_core.settings import ReadSettings
from palma_core.text import parse_number, read_optional, read_text

_FILE_HEADER, _BLOCK_HEADER = struct.Struct(">6i2hi"), 28
_DAC_LIMIT = 32767
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"  # strptime would go by the locale


class Procpar(ParameterFile):
    """Each parameter is a line of eleven fields, its count and values, and a line of choices."""

    def __init__(self, file: Path) -> None:
        self.file = file
        entries = re.split(r"^(\w+)(?: \S+){10} *\n", read_text(file), flags=re.MULTILINE)
        self._lists: dict[str, list[str]] = {}
        for name, body in zip(entries[1::2], entries[2::2], strict=True):
            count, *values = re.findall(r'"(?:[^"\\]|\\.)*"|\S+', body) or [""]
            if not count.isdecimal() or len(values) <= int(count):
                raise UnfinishedError(file, f"is cut off or damaged at {name}. Copy it again.")
            self._lists[name] = [value.strip('"') for value in values[: int(count)]]

    def text(self, name: str, index: int | None = None) -> str:
        return "".join(self._lists.get(name, [])[index or 0 :][:1])

    def numbers(self, name: str) -> Floats:
        return np.array([self.number(name, n) for n in range(len(self._lists.get(name, [""])))])


def describe(folder: Path) -> Description:
    procpar = Procpar(folder / "procpar")
    celsius, started = parse_number(procpar.text("temp")), _stamp(procpar.text("time_run"))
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
    arrayed = procpar.text("array")
    if "gzlvl1" not in re.findall(r"\w+", arrayed) and not given.gradients:
        if not procpar.text("seqfil") or not procpar.text("np"):
            raise UnfinishedError(procpar.file, "is cut off or damaged. Copy it again.")
        raise NotDiffusionError(
            folder,
            f"is not a diffusion experiment: {procpar.text('seqfil')!r} does not array gzlvl1. "
            "If it is one, supply --gradients FILE.",
        )
    b, gradient, derivation = _b_values(folder, procpar, given)
    if len(b) != procpar.integer("arraydim"):
        raise InputError(
            folder,
            f"has {len(b)} gradients but {procpar.integer('arraydim')} rows (array = {arrayed!r}). "
            "Split it in VnmrJ so that only the gradient varies, or supply --gradients FILE.",
        )
    log = read_optional(folder / "log")
    ending = re.findall(r"Acquisition (complete|aborted|stopped)|Experiment (started)", log)[-1:]
    if ending and ending[0][1]:
        raise RunningError(folder, "is still being acquired. Try again when the run has ended.")
    stopped = bool(ending) and ending[0][0] != "complete"
    signal, rows = _fids(folder / "fid", procpar)
    if rows > len(b) or (rows < len(b) and not (stopped and rows)):
        raise UnfinishedError(
            folder / "fid",
            f"holds {rows} finished rows where {len(b)} were planned, and the log does not say "
            "that the run was stopped. Let the run end, then copy the folder again.",
        )
    corrected = procpar.text("nugflag") == "y"
    return Experiment(
        source=folder,
        b=b[:rows],
        signal=signal,
        description=describe(folder),
        derivation=derivation,
        gradient=None if gradient is None else gradient[:rows],
        elapsed=_row_times(procpar, log, rows),
        flags=[stopped_run(rows, len(b))] if rows < len(b) else [],
        planned_b=b,
        nonuniformity=_series(procpar) if corrected else (),
    )


def _series(procpar: Procpar) -> tuple[float, ...]:
    series = tuple(procpar.numbers("nugcal_")[1:5].tolist())
    if not series or not 0.1 < series[0] < 10:
        raise procpar.damaged("nugcal_", str(series))
    return series


def _b_values(
    folder: Path, procpar: Procpar, given: ReadSettings
) -> tuple[Floats, Floats | None, dict[str, str]]:
    if given.gradients:
        gradient, are_b = read_gradient_list(given.gradients)
        origin = given.gradients.name
        if are_b:
            return gradient, None, {"b": f"as listed in {origin}"}
    else:
        names = ["nugcal_"] * (procpar.text("nugflag") == "y") + ["gcal_", "DAC_to_G"]
        calibration = next((name for name in names if procpar.number(name, default=0)), "gcal_")
        levels = procpar.numbers("gzlvl1")
        if np.abs(levels).max(initial=0) > _DAC_LIMIT:
            raise InputError(
                procpar.file,
                f"gzlvl1 exceeds the amplifier's limit of {_DAC_LIMIT}, so the gradients that were "
                "played are unknown. Supply them with --gradients FILE.",
            )
        gradient = levels * procpar.positive(calibration) * GAUSS_PER_CM
        origin = f"gzlvl1 × {calibration}"
    time_cubed = procpar.number("dosytimecubed", default=0)
    by_hand = given.family or given.delta or given.big_delta or given.tau or given.nucleus
    if time_cubed > 0 and procpar.number("dosygamma", default=0) and not by_hand:
        derivation = {
            "Gradients from": origin,
            "b": (
                f"(dosygamma·G)²·dosytimecubed, as VnmrJ has it; dosytimecubed = {time_cubed:g} s³"
            ),
        }
        return (procpar.number("dosygamma") * gradient) ** 2 * time_cubed, gradient, derivation
    timing = given_timing(
        folder, given, _stock_timing(procpar), f"the sequence {procpar.text('seqfil')!r}"
    )
    b, derivation = b_from_gradients(folder, gradient, timing, given.nucleus or procpar.text("tn"))
    return b, gradient, {"Gradients from": origin, **derivation}


def _stock_timing(procpar: Procpar) -> Timing | None:
    """In VnmrJ's double echoes `del` is the two halves together, without the block between them."""
    name = procpar.text("seqfil").lower()
    if not re.fullmatch(r"d(gc?stesl|bppste|bpp(ad)?led|pfgdste|oneshot)(_cc|_wg|_dpfgse)?", name):
        return None
    delta, big = procpar.positive("gt1"), procpar.positive("del")
    double = name.endswith("_cc") or name == "dpfgdste"
    if not name.startswith(("dbpp", "doneshot")):
        return (
            Timing("double-monopolar", delta, big + delta)
            if double
            else Timing("monopolar", delta, big)
        )
    gap = procpar.number("gstab") + 1e-6 * (
        2 * procpar.number("pw") + (1 + double) * procpar.number("rof1")
    )
    if double:
        return Timing("double-bipolar", delta, big + delta + gap / 2, gap)
    oneshot = name.startswith("doneshot")
    timing = Timing("oneshot" if oneshot else "bipolar", delta, big, gap)
    return replace(timing, alpha=procpar.number("kappa", default=0.2))


def _fids(file: Path, procpar: Procpar) -> tuple[Fids, int]:
    """The signal, and how many rows have all their scans."""
    if not file.is_file() or checked_size(file, MAX_DATA_BYTES) < _FILE_HEADER.size:
        raise UnfinishedError(file, "is missing or empty. Copy the whole folder again.")
    with file.open("rb") as stream:
        blocks, traces, values, width, _, stride, _, status, headers = _FILE_HEADER.unpack(
            stream.read(_FILE_HEADER.size)
        )
    dtype = np.dtype(">f4" if status & 0x8 else ">i4" if status & 0x4 else ">i2")
    check_shape(file, blocks, values // 2)
    sound = (
        traces == headers == 1
        and width == dtype.itemsize
        and values == procpar.integer("np")
        and values % 2 == 0
    )
    if not sound or stride != _BLOCK_HEADER + values * width:
        raise InputError(
            file, "has a header that does not agree with procpar. Copy the folder again."
        )
    present = min(blocks, (file.stat().st_size - _FILE_HEADER.size) // stride)
    layout = np.dtype([("", "V8"), ("scans", ">i4"), ("", "V16"), ("fid", dtype, values)])
    dropped = procpar.integer("lsfid", 0)
    if not 0 <= dropped < values // 2 - 8:
        dropped = 0

    def block(row: int) -> np.void:
        found = np.fromfile(file, layout, count=1, offset=_FILE_HEADER.size + int(row) * stride)
        if not len(found) or not (np.abs(found["fid"]) < 1e30).all():
            raise InputError(
                file, "is cut off, or holds values that are not numbers. Copy it again."
            )
        return found[0]

    def load(rows: Integers) -> Complexes:
        return (
            np.array([block(row)["fid"] for row in rows], dtype=float)
            .view(complex)[:, dropped:]
            .conj()
        )

    scans = procpar.integer("nt")
    finished = next((row for row in range(present) if block(row)["scans"] != scans), present)
    reference = procpar.positive("reffrq" if procpar.number("reffrq", default=0) else "sfrq")
    centre = (
        procpar.number("rfp", default=0)
        - procpar.number("rfl", default=0)
        + procpar.positive("sw") / 2
    )
    return Fids(
        load, values // 2 - dropped, procpar.positive("sw"), reference, centre / reference
    ), finished


def _row_times(procpar: Procpar, log: str, rows: int) -> Floats | None:
    """From the log's block stamps where they mark every row, else spread evenly over the run."""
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
    limits = (
        np.array([*edges, duration]) if len(edges) == rows else np.linspace(0, duration, rows + 1)
    )
    return (limits[:-1] + limits[1:]) / 2


def _stamp(text: str) -> datetime | None:
    try:
        return datetime.strptime(text, "%Y%m%dT%H%M%S")
    except ValueError:
        return None
