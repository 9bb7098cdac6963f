"""The base of each method's options, shared by `invert` and the config file."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, PositiveFloat


def _plain(value: Any) -> Any:
    return np.asarray(value).tolist()


PerColumn = Annotated[PositiveFloat | tuple[PositiveFloat, ...], BeforeValidator(_plain)]


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
