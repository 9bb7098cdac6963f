"""A flag is a quality warning that is stored with a result."""

from enum import StrEnum, auto

from palma_core.results.model import ResultModel


class FlagCode(StrEnum):
    # Of the files
    STOPPED = auto()
    GRADIENT_NOT_100_PERCENT = auto()
    TIME_UNIT_ASSUMED = auto()
    MISSING_EXPERIMENT = auto()
    GAIN_CHANGED = auto()
    # Of the experiment as a whole
    TOO_FEW_ROWS = auto()
    NO_TIMES = auto()
    IMPLAUSIBLE_TEMPERATURE = auto()
    DRIFT = auto()
    # Of a region's decay
    LOW_SIGNAL = auto()
    NO_DECAY = auto()
    TOO_LITTLE_ATTENUATION = auto()
    TOO_MUCH_ATTENUATION = auto()
    CONVECTION = auto()
    OUTLYING_ROW = auto()
    MISFIT = auto()
    GRID_EDGE = auto()
    # Of a series
    LIVE = auto()
    TOO_FAST = auto()
    UNSHUFFLED = auto()
    GAP = auto()
    POOR_RATE_LAW = auto()

    @property
    def label(self) -> str:
        return self.replace("_", " ")


class Flag(ResultModel):
    code: FlagCode
    message: str


def stopped_run(acquired: int, planned: int) -> Flag:
    message = (
        f"The run was stopped, and {acquired} of {planned} planned rows were acquired. "
        "Only those were used. Repeat it in full for the best precision."
    )
    return Flag(code=FlagCode.STOPPED, message=message)
