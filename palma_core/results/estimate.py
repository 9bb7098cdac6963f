"""A number, or an array of them, with its 95 % interval.

numpy is imported where it is used, so that listing a store need not wait for it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

if TYPE_CHECKING:
    import xarray as xr

    from palma_core.arrays import Floats, Mask

T = TypeVar("T", float, "Floats")
SUFFIXES = ("", "_low", "_high")  # of the three variables that hold an estimate in a result


@dataclass(frozen=True)
class Estimate(Generic[T]):
    """NaN stands for what is not known."""

    value: T
    low: T
    high: T

    @staticmethod
    def around(value: Floats, reach: Floats | float) -> Estimate[Floats]:
        return Estimate(value, value - reach, value + reach)

    @staticmethod
    def joined(parts: Sequence[Estimate[Any]]) -> Estimate[Floats]:
        """One array, of single estimates or of shorter arrays."""
        import numpy as np

        return Estimate(*(np.hstack([part.parts[n] for part in parts] or [[]]) for n in range(3)))

    @staticmethod
    def read(arrays: xr.Dataset, name: str) -> Estimate[Floats]:
        return Estimate(*(arrays[name + suffix].values for suffix in SUFFIXES))

    def variables(self, name: str, dimension: str) -> dict[str, tuple[str, T]]:
        """The opposite of `read`."""
        named = zip(SUFFIXES, self.parts, strict=True)
        return {name + suffix: (dimension, part) for suffix, part in named}

    @property
    def parts(self) -> tuple[T, T, T]:
        return self.value, self.low, self.high

    @property
    def known(self: Estimate[float]) -> bool:
        return math.isfinite(self.value)

    def map(self, monotonic: Callable[[T], T]) -> Estimate[T]:
        """Any quantity that rises or falls with this one."""
        import numpy as np

        value, one, other = map(monotonic, self.parts)
        falls = np.greater(one, other)
        low, high = np.where(falls, other, one), np.where(falls, one, other)
        return Estimate(value, low[()], high[()])  # type: ignore[arg-type]

    def widened(self: Estimate[Floats], reach: Floats | float) -> Estimate[Floats]:
        """With a further, independent error."""
        import numpy as np

        below, above = self.value - self.low, self.high - self.value
        return Estimate(
            self.value, self.value - np.hypot(below, reach), self.value + np.hypot(above, reach)
        )

    def including(self: Estimate[Floats], values: Floats) -> Estimate[Floats]:
        """With an interval that reaches out to `values`."""
        import numpy as np

        return Estimate(self.value, np.fmin(self.low, values), np.fmax(self.high, values))

    def spanning(self: Estimate[Floats], other: Estimate[Floats]) -> Estimate[Floats]:
        """With an interval that holds the `other`'s too."""
        return self.including(other.low).including(other.high)

    def take(self: Estimate[Floats], chosen: Any) -> Estimate[Floats]:
        return Estimate(*(part[chosen] for part in self.parts))

    def where(self: Estimate[Floats], known: Mask) -> Estimate[Floats]:
        import numpy as np

        return Estimate(*(np.where(known, part, np.nan) for part in self.parts))

    def put(self: Estimate[Floats], chosen: Any, other: Estimate[Floats]) -> None:
        for part, values in zip(self.parts, other.parts, strict=True):
            part[chosen] = values

    def at(self: Estimate[Floats], index: int) -> Estimate[float]:
        return Estimate(*(float(part[index]) for part in self.parts))


UNKNOWN = Estimate(math.nan, math.nan, math.nan)
