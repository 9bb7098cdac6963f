"""The loop of every damped Gauss-Newton fit here: many problems that step together.

Each takes its trial if that lowers its cost, and is then damped less; otherwise it stays, and is
damped more. How a trial is found, and when a problem is finished, is the caller's business.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from palma_core.arrays import Floats, Integers, Mask


class Damping(NamedTuple):
    start: float
    after_success: float  # factors
    after_failure: float
    least: float = 0.0


class Trial(NamedTuple):
    """For each problem that is pending."""

    values: Floats
    residual: Floats
    cost: Floats
    unfinished: Callable[[Mask], Mask]  # asked once it is known which trials were taken


@dataclass
class Descent:
    values: Floats  # (n, parameters)
    residual: Floats  # (n, any)
    cost: Floats  # (n,)
    rule: Damping

    def __post_init__(self) -> None:
        self.damping = np.full(len(self.values), self.rule.start)
        self.steps = 0

    def run(
        self, propose: Callable[[Integers], Trial], most_steps: int, pending: Integers | None = None
    ) -> Integers:
        """Returns the problems that are still unfinished."""
        pending = np.arange(len(self.values)) if pending is None else pending
        while len(pending) and self.steps < most_steps:
            trial = propose(pending)
            better = trial.cost < self.cost[pending]
            moved = pending[better]
            self.values[moved], self.residual[moved] = trial.values[better], trial.residual[better]
            self.cost[moved] = trial.cost[better]
            factor = np.where(better, self.rule.after_success, self.rule.after_failure)
            self.damping[pending] = np.maximum(self.damping[pending] * factor, self.rule.least)
            self.steps += 1
            pending = pending[trial.unfinished(better)]
        return pending
