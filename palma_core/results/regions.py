"""What is reported for a region, of an experiment and of a series."""

from palma_core.results.model import Measured, ResultModel
from palma_core.results.rates import Rate

Trace = list[float | None]  # along `time`; None where the signal is lost in the noise


class Region(ResultModel):
    """Of one experiment. Its numbers are unknown where it holds no signal."""

    leading = ("name", "D", "D_interval", "log10_D", "sigma_log10", "dispersity", "intensity")

    name: str
    D: Measured  # the mono-exponential fit
    log10_D: Measured
    sigma_log10: Measured
    dispersity: Measured
    intensity: Measured
    Mn: Measured | None = None
    Mw: Measured | None = None
    M: Measured | None = None
    end_group_dispersity: Measured | None = None
    p: float | None = None  # what the method chose for this decay
    lam: float | None = None
    shape: str
    ppm: tuple[float, float]
    negative: bool = False
    nu: float
    dispersity_warning: str | None


class SeriesRegion(ResultModel):
    name: str
    ppm: tuple[float, float]
    time: list[float]
    log10_D: Trace
    sigma_log10: Trace
    dispersity: Trace
    intensity: Trace
    Mn: Trace | None = None
    Mw: Trace | None = None
    M: Trace | None = None
    rates: dict[str, Rate]  # by quantity
    shape: str
    nu: float
    D: Measured  # of the last frame


AnyRegion = Region | SeriesRegion
