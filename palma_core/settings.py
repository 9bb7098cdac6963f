"""One tree of frozen settings, shared by the config file, the flags, the flows and provenance."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PositiveFloat,
    ValidationError,
    field_validator,
    model_validator,
)

from palma_core.errors import InputError
from palma_core.validation import describe

Family = Literal["monopolar", "bipolar", "oneshot", "double-monopolar", "double-bipolar"]
FAMILIES: tuple[Family, ...] = get_args(Family)
_TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6}


def _seconds(value: Any) -> Any:
    found = re.fullmatch(r"\s*([\d.,e+-]+)\s*([mµμu]?s)\s*", str(value).lower())
    return float(found[1].replace(",", ".")) * _TIME_UNITS[found[2]] if found else value


def _ascending(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] == limits[1]:
        raise ValueError("the two limits are equal")
    return min(limits), max(limits)


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Seconds = Annotated[float, BeforeValidator(_seconds), Field(ge=0)]
Range = Annotated[tuple[float, float], AfterValidator(_ascending)]
AnyCase = BeforeValidator(_lower)


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class ReadSettings(Model):
    """What the files do not say, or say wrongly."""

    gradients: Path | None = None
    family: Annotated[Family | None, AnyCase] = None
    delta: Seconds | None = None
    big_delta: Seconds | None = None
    tau: Seconds | None = None
    nucleus: str | None = None

    @field_validator("delta", "big_delta", "tau")
    @classmethod
    def _plausible(cls, seconds: float | None, info: Any) -> float | None:
        if seconds is not None and seconds > (10 if info.field_name == "big_delta" else 0.1):
            raise ValueError(f'a bare number is in seconds; for milliseconds write "{seconds:g}ms"')
        return seconds


class PreprocessSettings(Model):
    """None means automatic."""

    line_broadening: float | None = Field(None, ge=0)  # Hz
    zero_fill: int = Field(2, ge=1, le=8)
    phase0: float | None = None  # degrees, at the centre of the spectrum
    phase1: float | None = None  # degrees, across its width
    baseline: bool = True
    baseline_degree: int | None = Field(None, ge=0, le=20)
    baseline_ranges: tuple[Range, ...] = ()  # ppm that hold no signal
    ppm_shift: float = 0.0
    noise: PositiveFloat | None = None
    threshold: PositiveFloat = 10.0  # signal-to-noise ratio from which a column is inverted
    columns: tuple[Range, ...] = ()  # ppm to which inversion is confined


class InversionSettings(Model):
    """Any further key is an option of the method."""

    model_config = ConfigDict(extra="allow")

    method: Annotated[str, AnyCase] = "palma"
    diffusion_range: Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_ascending)] | None = None
    grid_points: int = Field(256, ge=8, le=2048)

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @model_validator(mode="after")
    def _known_options(self) -> Self:
        from palma_core.inversion.methods import checked_options

        checked_options(self.method, self.options)
        return self


class Settings(Model):
    read: ReadSettings = ReadSettings()
    preprocess: PreprocessSettings = PreprocessSettings()
    inversion: InversionSettings = Field(default_factory=InversionSettings)
    regions: dict[str, Range] = {}  # name: ppm limits; none means automatic


M = TypeVar("M", bound=BaseModel)


def checked(model: type[M], values: Mapping[str, Any], source: str | Path) -> M:
    """`values` as a `model`, or an InputError that names `source` and each wrong key."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(source, describe(error, model)) from None
