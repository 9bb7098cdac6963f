"""A rate law, as fitted to one quantity of one region."""

import math
from enum import StrEnum
from typing import Any, Literal

from pydantic import model_validator

from palma_core.results.estimate import UNKNOWN
from palma_core.results.model import Measured, Number, ResultModel
from palma_core.settings import ORDERS


class RateStatus(StrEnum):
    FITTED = "fitted"
    ONLY_A_LIMIT = "only a limit"
    NO_CHANGE = "no measurable change"
    NO_FIT = "no rate law fits"
    REFERENCE = "shows the viscosity"
    TOO_LITTLE_SIGNAL = "too little signal"
    TOO_FEW_FRAMES = "too few frames for a rate"


class Rate(ResultModel):
    """The quantity follows start + change·progress(k·t). Of order 0, start + k·t."""

    law: str
    k: Measured = UNKNOWN
    k2: Measured | None = None  # of the second step of a consecutive law
    t_half: Measured | None = None  # the middle of a logistic law
    half_life: Number = math.nan
    r_squared: Number = math.nan
    order: int | None
    status: RateStatus
    change: float | None = None
    start: float | None = None
    misfit: float | None = None  # the scatter about the law, over what the noise explains
    stage: Literal["intermediate", "product"] | None = None  # of a consecutive law
    steps_known: bool | None = None  # whether a reactant shows which of its constants comes first
    linear_in_d: bool | None = None  # the law is of D, though the trace is of its logarithm

    @model_validator(mode="before")
    @classmethod
    def _law_of_order(cls, given: Any) -> Any:
        """Version 0.1 stored the order alone."""
        if isinstance(given, dict) and "law" not in given and given.get("order") in (0, 1, 2):
            return given | {"law": ORDERS[given["order"]]}
        return given
