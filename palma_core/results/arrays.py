"""The named arrays of a result on its way to the store.

An xarray dataset would do, but importing xarray takes as long as a whole job.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

Given = Mapping[
    str, tuple[Any, ...]
]  # as xarray takes them: dimensions, values, perhaps attributes


class Variable(NamedTuple):
    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any]


@dataclass(frozen=True)
class Arrays:
    data: dict[str, Variable]
    coords: dict[str, Variable]
    attrs: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Given, coords: Given | None = None, **attrs: Any) -> Self:
        return cls(_variables(data), _variables(coords or {}), attrs)

    def __or__(self, other: "Arrays") -> "Arrays":
        return Arrays(self.data | other.data, self.coords | other.coords, self.attrs | other.attrs)

    def __contains__(self, name: str) -> bool:
        return name in self.data or name in self.coords

    def __getitem__(self, name: str) -> np.ndarray:
        return (self.data if name in self.data else self.coords)[name].values

    def as_dataset(self) -> "xr.Dataset":
        import xarray as xr

        return xr.Dataset(self.data, self.coords, self.attrs)


def _variables(given: Given) -> dict[str, Variable]:
    return {
        name: Variable((dims,) if isinstance(dims, str) else dims, np.asarray(values), dict(*attrs))
        for name, (dims, values, *attrs) in given.items()
    }
