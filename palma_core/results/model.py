"""The base of the result models, and the one way between them and JSON."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, InstanceOf, model_validator

from palma_core.results.estimate import Estimate


def _number(value: Any) -> Any:
    return math.nan if value is None else value


Number = Annotated[float, BeforeValidator(_number)]  # NaN here is null in JSON
Measured = InstanceOf[Estimate[float]]  # in JSON, `<name>` and `<name>_interval`

Trace = list[float | None]  # along a time; None where the signal is lost in the noise
Bands = list[tuple[float | None, float | None]]  # a trace's 95 % limits


class ResultModel(BaseModel):
    """A field whose default is None is left out of the JSON unless it was given."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    leading: ClassVar[tuple[str, ...]] = ()  # keys that a table puts first

    @model_validator(mode="before")
    @classmethod
    def _join_intervals(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        names = [name for name in cls.model_fields if f"{name}_interval" in given]
        names = [name for name in names if f"{name}_interval" not in cls.model_fields]
        if any(isinstance(given.get(name), list) for name in names):
            raise ValueError("a trace, where one number is expected")
        return given | {
            name: Estimate(*map(_number, [given[name], *(given[f"{name}_interval"] or [None] * 2)]))
            for name in names
        }

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    def items(self) -> Iterator[tuple[str, Any]]:
        for name, field in type(self).model_fields.items():
            if (
                (value := getattr(self, name)) is not None
                or field.default is not None
                or name in self.model_fields_set
            ):
                yield name, value

    def estimates(self) -> dict[str, Estimate[float]]:
        return {name: value for name, value in self.items() if isinstance(value, Estimate)}

    def as_json(self) -> dict[str, Any]:
        flat: dict[str, Any] = dict.fromkeys(self.leading)
        for name, value in self.items():
            if isinstance(value, Estimate):
                flat[name], *limits = plain(value.parts)
                flat[f"{name}_interval"] = None if None in limits else limits
            else:
                flat[name] = plain(value)
        return flat


def rounded(values: Iterable[float]) -> Any:
    """As a `Trace`."""
    return [float(f"{value:.7g}") if math.isfinite(value) else None for value in values]


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with null for what JSON has no number for."""
    if value is None or (type(value) is float and math.isfinite(value)):
        return value  # nearly all of a long series
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, ResultModel):
        return value.as_json()
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    return value.value if isinstance(value, Enum) else value
