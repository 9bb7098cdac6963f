"""Small vendor folders, written from the formats' descriptions. Their lines decay with D."""

import struct

import numpy as np

from tests.helpers import edit, singlet, write_sample

PROTON, D, PPM = 2.6752219e8, 5e-10, 3.0
RAMP = np.linspace(0.05, 0.95, 12)
CALIBRATION = "5.35 G/mm\n1.0\n1.0\n1.0\n"

BIPOLAR = """;my_diffusion
define list<gradient> diff=<Difframp>
"p2=p1*2"
"DELTA1=d20-p1*2-p2-p30*2-d16*3-p19"
1 ze
2 d1
  p1 ph1
  p30:gp6*diff
  d16
  p2 ph1
  p30:gp6*-1*diff
  d16
  p1 ph2
  p19:gp7
  d16
  DELTA1
  p1 ph3
  p30:gp6*diff
  d16
  p2 ph1
  p30:gp6*-1*diff
  d16
  go=2 ph31
  30m mc #0 to 2 F1QF(calgrad(diff))
exit
"""


def bruker(folder, program=BIPOLAR, files=None, parameters=None, **changes):
    """A run of `RAMP` at 53.5 G/cm with a shape factor of 0.9. `files` maps further names to their
    text, or to None for a file that is to go."""
    changes = {"gradients": RAMP * 53.5 * 0.9, "points": 512} | changes
    write_sample(folder, [singlet(PPM, D, width=12)], **changes)
    edit(folder / "acqus", "RECT.1", "SMSQ10.100")
    if program:
        edit(folder / "acqus", "ledbpgp2s", "my_diffusion")
    added = "".join(f"##${name}= {value}\n" for name, value in (parameters or {}).items())
    edit(folder / "acqus", "##END=", added + "##END=")
    for name, text in {"pulseprogram": program, **(files or {})}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if text is None:
            (folder / name).unlink(missing_ok=True)
        else:
            (folder / name).write_text(text)
    return folder


def shape_file(values):
    points = "".join(f"{value:.6e}\n" for value in values)
    return f"##TITLE= shape\n##NPOINTS= {len(values)}\n##XYDATA= (X++(Y..Y))\n{points}##END=\n"


def _fids(decay, points, width_hz, offset_hz):
    """Both vendors record a line above the centre as a negative frequency."""
    time = np.arange(points) / width_hz
    line = np.exp(np.pi * (-2j * offset_hz - 60) * time)
    noise = np.random.default_rng(0).standard_normal((len(decay), 2 * points)).view(complex)
    return 1e4 * np.outer(decay, line) + noise


def varian_b(levels, gcal=0.002, gt1=2e-3, big=0.1, gap=1e-3):
    """Of Dbppste, in which gt1 is both lobes together."""
    return (PROTON * 0.01 * gcal * levels * gt1) ** 2 * (big - gt1 / 3 - gap / 2)


def varian(folder, parameters=None, off=(), halvings=0, traces=1, series=(1, 0)):
    """500 MHz, from 0 to 10 ppm. `off` are the parameters that are switched off."""
    levels = np.linspace(1000, 25000, 12)
    values = {
        "seqfil": "Dbppste", "tn": "H1", "array": "gzlvl1", "arraydim": len(levels) // traces,
        "gzlvl1": levels, "gcal_": 0.002, "gt1": 2e-3, "del": 0.1, "gstab": 9.7e-4, "pw": 10,
        "rof1": 10, "np": 1024, "nt": 4, "sw": 5000, "sfrq": 500, "rfl": 0, "rfp": 0, "gain": 20,
    } | (parameters or {})  # fmt: skip
    folder.mkdir()
    with (folder / "procpar").open("w") as stream:
        for name, value in values.items():
            text = isinstance(value, str)
            items = [f'"{value}"'] if text else [f"{x:.10g}" for x in np.atleast_1d(value)]
            stream.write(f"{name} 1 {1 + text} 1e9 -1e9 0 2 1 0 {int(name not in off)} 64\n")
            stream.write(f"{len(items)} {' '.join(items)}\n0\n")
    product = varian_b(levels) * D
    scans, halvings = (np.resize(x, len(levels)) for x in (values["nt"], halvings))
    decay = np.exp(-series[0] * product - series[1] * product**2) * scans / 2.0**halvings
    blocks = _fids(decay, 512, 5000, (PPM - 5) * 500).view(float).reshape(-1, traces * 1024)
    with (folder / "fid").open("wb") as stream:
        sizes = len(blocks), traces, 1024, 4, 4096, 28 + 4096 * traces
        stream.write(struct.pack(">6i2hi", *sizes, 0, 0x5, 1))
        for n, block in enumerate(blocks):
            stream.write(struct.pack(">4hi4f", halvings[n], 0x5, n + 1, 0, scans[n], 0, 0, 0, 0))
            stream.write(block.round().astype(">i4").tobytes())
    return folder


def spinsolve(folder, acquired=12, **changes):
    """60 MHz, from −20 to 30 ppm. A change to None leaves that parameter out."""
    gradients = np.linspace(0.02, 0.5, 12)
    values = {
        "experiment": '"PGSTE"', "nucleus": '"1H"', "b1Freq": 60, "dwellTime": 1e6 / 3000,
        "lowestFrequency": -1200, "lDelta": 2, "gradRamp": 0.1, "bDelta": 100, "gradMax": 500,
        "percentageCompleted": 100,
    } | changes  # fmt: skip
    folder.mkdir()
    lines = (f"{name} = {value}\n" for name, value in values.items() if value is not None)
    (folder / "acqu.par").write_text("".join(lines))
    np.savetxt(folder / "gradients.par", gradients, "%.6g")
    decay = np.exp(-((PROTON * gradients * 2.1e-3) ** 2) * (0.1 - 2.1e-3 / 3) * D)
    fids = _fids(decay, 512, 3000, (PPM - 5) * 60) * (np.arange(12) < acquired)[:, None]
    header = struct.pack("<12s5i", b"SORPATAD1.1V", 501, 512, 12, 1, 1)
    (folder / "data.2d").write_bytes(header + fids.astype("<c8").tobytes())
    return folder


def flags_of(read):
    return {flag["code"]: flag["message"] for flag in read.attrs["flags"]}
