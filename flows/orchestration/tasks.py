"""The runner that makes a Prefect task of each step and each chunk."""

import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext
from prefect.states import State

from palma_core.errors import StoppedError
from palma_core.pipeline.process import publish
from palma_core.pipeline.runner import Progress

T = TypeVar("T")
_RETRY_AFTER: list[float] = [1, 4]  # s
_ASK_EVERY = 1.0  # s, whether the run has been cancelled
_SLOW = 2.0  # s after which a job's chunks give way to those of other jobs


def _invoke(work: Callable[[], Any]) -> Any:
    return work()


def _is_passing(task: Any, run: Any, state: State[Any]) -> bool:
    return isinstance(state.data, OSError) and not isinstance(state.data, PermissionError)


@cache
def _as_task(step: Callable[..., Any]) -> Task[..., Any]:
    """It takes the step with its arguments bound, so that neither Prefect nor Dask hashes or walks
    the arrays in them."""
    return Task(
        _invoke,
        name=step.__name__.replace("_", " "),
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(_RETRY_AFTER),
        retry_delay_seconds=_RETRY_AFTER,
        retry_condition_fn=_is_passing,
    )


def _giving_way(after: float, work: Callable[[], T]) -> T:
    """On Linux a priority belongs to one thread, and these threads end with their flow run."""
    if sys.platform == "linux" and time.monotonic() > after:
        thread = threading.get_native_id()
        os.setpriority(os.PRIO_PROCESS, thread, max(os.getpriority(os.PRIO_PROCESS, thread), 15))
    return work()


@dataclass
class PrefectRunner:
    source: Path
    progress: Progress
    gives_way: bool
    cancelled: bool = False
    _began: float = field(default_factory=time.monotonic)
    _asked: float = field(default_factory=time.monotonic)

    def run(self, step: Callable[..., T], *arguments: Any) -> T:
        self._stop_if_cancelled(surely=step is publish)
        self.progress(step.__name__, 0, 1)
        result: T = _as_task(step)(partial(step, *arguments))
        return result

    def map(self, step: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        results: list[T] = []
        calls = [partial(step, item, *shared) for item in items]
        if self.gives_way:
            calls = [partial(_giving_way, self._began + _SLOW, call) for call in calls]
        for future in _as_task(step).map(calls) if calls else ():
            results.append(future.result())
            self._stop_if_cancelled()
            self.progress(step.__name__, len(results), len(items))
        return results

    def _stop_if_cancelled(self, surely: bool = False) -> None:
        """No worker of Prefect's stands behind this run, so it has to look for itself."""
        if not surely and time.monotonic() < self._asked + _ASK_EVERY:
            return
        context, self._asked = FlowRunContext.get(), time.monotonic()
        assert context and context.flow_run
        run: Any = context.client.read_flow_run(context.flow_run.id)
        if run.state.is_cancelling() or run.state.is_cancelled():
            self.cancelled = True
            raise StoppedError(
                self.source, "was cancelled in Prefect. `palma reprocess` starts it again."
            )
