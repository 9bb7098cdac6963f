"""The registry of inversion methods. A new method is one file and one line here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from palma_core.inversion import bayes, exponentials, palma, smooth, species
from palma_core.inversion.options import Options
from palma_core.inversion.problem import Problem, Solution
from palma_core.validation import describe


@dataclass(frozen=True)
class Method:
    solve: Callable[[Problem, Any], Solution]
    options: type[Options]
    chunk: int = 768  # columns that make a task of about a tenth of a second or more


METHODS = {
    "palma": Method(palma.solve, palma.PalmaOptions),
    "smooth": Method(smooth.solve, Options, chunk=64),
    "bayes": Method(bayes.solve, Options),
    "mono": Method(exponentials.solve_mono, Options),
    "multi": Method(exponentials.solve_multi, exponentials.MultiOptions),
    "species": Method(species.solve, Options, chunk=2**30),  # all columns decide together
}

CHOSEN_PER_DECAY = ("p", "lam")  # what a method may report besides, and a result keeps


def checked_options(method: str, options: Mapping[str, Any]) -> Options:
    """The options of `method` with its defaults filled in. Raises ValueError on a wrong one."""
    if method not in METHODS:
        raise ValueError(f"There is no method {method!r}. Choose from: {', '.join(METHODS)}.")
    model = METHODS[method].options
    try:
        return model(**options)
    except ValidationError as error:
        raise ValueError(f"Method {method!r}: {describe(error, model)}") from None
