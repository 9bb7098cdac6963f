"""The rate laws. A quantity follows start + change·progress(t). A new law is one entry in LAWS."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, exprel

from palma_core.arrays import Floats
from palma_core.results.rates import Rate

Progress = Callable[..., Floats]  # of the time, k, and any second constant


class Law(NamedTuple):
    forms: dict[str | None, Progress]  # by stage, where a law has several
    order: int | None = None
    second: str | None = None  # the name of its second constant
    half_way: float = np.nan  # k·t
    of_amounts: bool = False  # it is not tried on a size or a width unless it is asked for


def _passing(time: Floats, k: Floats, k2: Floats) -> Floats:
    """B in A → B → C, over the first constant. It does not tell which of the two that is."""
    return np.asarray(time * np.exp(-np.minimum(k, k2) * time) * exprel(-np.abs(k - k2) * time))


def _product(time: Floats, k: Floats, k2: Floats) -> Floats:
    slower = np.minimum(k, k2)
    return np.asarray(-np.expm1(-slower * time) - slower * _passing(time, k, k2))


LAWS = {
    "zeroth": Law({None: lambda t, k: k * t}, order=0),
    "first": Law({None: lambda t, k: -np.expm1(-k * t)}, order=1, half_way=float(np.log(2))),
    "second": Law({None: lambda t, k: k * t / (1 + k * t)}, order=2, half_way=1.0),
    "logistic": Law({None: lambda t, k, half: expit(k * (t - half))}, second="t_half"),
    "consecutive": Law(
        {
            "intermediate": lambda t, k, k2: np.sqrt(k * k2) * _passing(t, k, k2),
            "product": _product,
        },
        second="k2",
        of_amounts=True,
    ),
}


def rate_curve(rate: Rate, time: Floats) -> Floats | None:
    """The fitted law, if there is one."""
    if rate.start is None or rate.change is None:
        return None
    law = LAWS[rate.law]
    constants = [rate.k.value, *([getattr(rate, law.second).value] if law.second else [])]
    curve = rate.start + rate.change * law.forms[rate.stage](time, *constants)
    return np.log10(curve.clip(min=1e-300)) if rate.linear_in_d else curve
