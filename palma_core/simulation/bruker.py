"""Writes FIDs as TopSpin does."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal

import numpy as np

from palma_core.arrays import Complexes
from palma_core.simulation.spectrometer import PULSE, RECOVERY, Acquisition

RunState = Literal["finished", "running", "stopped"]
FULL_SCALE = 53.5  # G/cm at 100 %
_ENDINGS = {
    "finished": "finished successfully",
    "running": "acquisition in progress",
    "stopped": "terminated by command 'stop'",
}


def write_bruker(
    folder: Path, fids: Complexes, acquisition: Acquisition, state: RunState = "finished"
) -> Path:
    """`fids` may be the first rows only, of a run that is not "finished". An acquisition of one
    gradient is written as a 1D experiment."""
    planned, single = len(acquisition.gradients), len(acquisition.gradients) == 1
    (folder / "pdata" / "1").mkdir(parents=True, exist_ok=True)
    _write_rows(folder / ("fid" if single else "ser"), fids, planned)
    for name in ("acqu", "acqus"):
        _write_parameters(folder / name, _parameters(acquisition, single))
    if single:
        (folder / "gradient_calib").write_text(f"{FULL_SCALE / 10} G/mm\n1.0\n1.0\n1.0\n")
    else:
        _write_parameters(folder / "acqu2", {"TD": planned})
        _write_parameters(folder / "acqu2s", {"TD": len(fids)})
        (folder / "difflist").write_text("".join(f"{g:.4f}\n" for g in acquisition.gradients))
    (folder / "pdata" / "1" / "title").write_text(acquisition.title, encoding="utf-8")
    end = acquisition.start + timedelta(
        seconds=acquisition.row_time * len(fids) * (state != "running")
    )
    (folder / "audita.txt").write_text(
        "##TITLE= Audit trail, TopSpin 3.6\n##AUDIT TRAIL=\n"
        f"(   1,<{_stamp(end)}>,<nmr>,<simulator>,<go>,<TopSpin 3.6>,\n      <created by zg\n"
        f"\tstarted at {_stamp(acquisition.start)},\n\t{_ENDINGS[state]}>)\n##END=\n"
    )
    return folder


def _write_rows(file: Path, fids: Complexes, planned: int) -> None:
    """In place, into a file that has its full size from the start."""
    stride = -(-2 * fids.shape[1] // 256) * 256
    file.touch()
    with file.open("r+b") as stream:
        for fid in fids:
            values = np.ascontiguousarray(fid).view(float).round().clip(-(2**31), 2**31 - 1)
            stream.write(np.pad(values, (0, stride - len(values))).astype("<i4").tobytes())
        stream.truncate()
        stream.truncate(4 * stride * planned)


def _parameters(acquisition: Acquisition, single: bool) -> dict[str, object]:
    width_hz = acquisition.width_ppm * acquisition.mhz
    scan_time = acquisition.row_time / acquisition.scans
    relaxation = max(scan_time - acquisition.points / width_hz - acquisition.big_delta, 0)
    return {
        "AQ_mod": 3,
        "BF1": acquisition.mhz,
        "BYTORDA": 0,
        "D": _array({1: relaxation, 16: RECOVERY, 20: acquisition.big_delta}),
        "DECIM": 4000,
        "DS": 0,
        "DSPFVS": 20,
        "DTYPA": 0,
        "GPNAM6": "<RECT.1>",
        "GPZ": _array({6: 100 * acquisition.gradients[0] / FULL_SCALE if single else 100}),
        "GRPDLY": acquisition.delay,
        "INSTRUM": "<simulator>",
        "NC": 0,
        "NS": acquisition.scans,
        "NUC1": "<1H>",
        "O1": acquisition.centre_ppm * acquisition.mhz,
        "P": _array({1: PULSE * 1e6, 30: acquisition.lobe * 1e6}),
        "PARMODE": int(not single),
        "PROBHD": "<5 mm simulated Z-GRD>",
        "PULPROG": f"<ledbpgp2s{'1d' * single}>",
        "RG": acquisition.gain,
        "SFO1": acquisition.mhz * (1 + 1e-6 * acquisition.centre_ppm),
        "SOLVENT": "<D2O>",
        "SW": acquisition.width_ppm,
        "SW_h": width_hz,
        "TD": 2 * acquisition.points,
        "TE": acquisition.temperature,
    }


def _array(values: Mapping[int, float]) -> str:
    return "(0..63)\n" + " ".join(f"{values.get(n, 0):.9g}" for n in range(64))


def _write_parameters(file: Path, values: Mapping[str, object]) -> None:
    entries = "".join(f"##${name}= {value}\n" for name, value in values.items())
    file.write_text(f"##TITLE= Parameter file, TopSpin 3.6\n##JCAMPDX= 5.0\n{entries}##END=\n")


def _stamp(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S}.{moment.microsecond // 1000:03d} {moment:%z}"
