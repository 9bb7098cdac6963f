"""What is reported of a series as a whole."""

from typing import Literal

from palma_core.results.model import Measured, ResultModel, Trace


class Conversion(ResultModel):
    """1 − I/I₀, with its 95 % limits."""

    time: list[float]
    value: Trace
    low: Trace
    high: Trace
    log_ratio: Trace  # ln(I₀/I)
    region: str  # that I is from
    of: Literal["monomer", "polymer"]  # what is being lost
    ordinary_spectra: int = 0  # how many of the points are from 1D spectra


class Target(ResultModel):
    quantity: Literal["conversion", "Mn"]
    value: float
    reached: bool
    time: Measured  # when it was, or is expected to be; unknown if the rate law never gets there
    region: str | None = None


class ViscosityTrace(ResultModel):
    """Along the regions' `time`. D and the masses have been corrected for it."""

    value: Trace  # over that of the start, or over that at which `reference_diffusion` holds
    source: Literal["reference", "small molecules"]
