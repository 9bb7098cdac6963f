"""A study: the same regions in several experiments, against one variable."""

from palma_core.results.model import Bands, Measured, ResultModel, Trace

UNITS = {"time": "s", "temperature": "K", "big_delta": "s"}  # of the variables that results know


class StudyRegion(ResultModel):
    """Its traces lie along the study's `x`."""

    name: str
    ppm: list[tuple[float, float]]  # in each experiment
    D: Trace
    D_interval: Bands
    dispersity: Trace  # of its broad part, if it has one
    dispersity_interval: Bands
    Mn: Trace | None = None
    Mn_interval: Bands | None = None
    Mw: Trace | None = None
    Mw_interval: Bands | None = None
    Rh: Trace | None = None
    Rh_interval: Bands | None = None
    activation_energy: Measured | None = None  # J/mol, against temperature
    D_at_zero_big_delta: Measured | None = None  # where D rises with Δ
    fit: Trace | None = None  # D by the law behind either of those


class StudyFlag(ResultModel):
    code: str
    message: str
    regions: list[str] = []


class Study(ResultModel):
    by: str
    x: list[float]  # rising
    ids: list[str]
    names: list[str]  # of the experiments, for people
    regions: list[StudyRegion]
    flags: list[StudyFlag]
