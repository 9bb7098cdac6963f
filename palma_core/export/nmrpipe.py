"""The map as a real 2D NMRPipe spectrum, whose second axis reads log₁₀ D as if it were ppm."""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from palma_core.export.views import pooled
from palma_core.results.attributes import Provenance

_MOST_POINTS = 2**21


def as_nmrpipe(result: xr.Dataset) -> bytes:
    from nmrglue import fileiobase, pipe

    ppm, height = pooled(result["ppm"].values, result["distribution"].values, _MOST_POINTS)
    axes = fileiobase.create_blank_udic(2)
    nucleus, mhz = (
        Provenance.of(result).description.nucleus or "1H",
        Provenance.of(result).preprocessing.reference_mhz or 1.0,
    )
    for number, (values, label, observe) in enumerate(
        ((np.log10(result["diffusion"].values), "logD", 1.0), (ppm, nucleus, mhz))
    ):
        size = len(values)
        centre = values[::-1][size // 2]
        width = np.ptp(values) * size / (size - 1)
        axes[number] |= {
            "size": size,
            "complex": False,
            "encoding": "states" if number == 0 else "direct",
            "time": False,
            "freq": True,
        }
        axes[number] |= {
            "label": label,
            "obs": observe,
            "sw": width * observe,
            "car": centre * observe,
        }
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "map.ft2")
        pipe.write(
            str(file), pipe.create_dic(axes), np.ascontiguousarray(height[::-1, ::-1], np.float32)
        )
        return file.read_bytes()
