"""A rate law, as fitted to one quantity of one region."""

import math
from enum import StrEnum

from palma_core.results.estimate import UNKNOWN
from palma_core.results.model import Measured, Number, ResultModel


class RateStatus(StrEnum):
    FITTED = "fitted"
    ONLY_A_LIMIT = "only a limit"
    NO_CHANGE = "no measurable change"
    TOO_LITTLE_SIGNAL = "too little signal"
    TOO_FEW_FRAMES = "too few frames for a rate"


class Rate(ResultModel):
    """The quantity follows start + change·progress(k·t). Of order 0, start + k·t."""

    k: Measured = UNKNOWN
    half_life: Number = math.nan
    r_squared: Number = math.nan
    order: int
    status: RateStatus
    change: float | None = None
    start: float | None = None
    misfit: float | None = None  # the scatter about the law, over what the noise explains
