"""Who calls the steps. Prefect has a runner of its own; the steps do not know the difference."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

T = TypeVar("T")
Progress = Callable[[str, int, int], None]  # the step's name, parts done, parts in all


class Runner(Protocol):
    def run(self, step: Callable[..., T], *arguments: Any) -> T: ...

    def map(self, step: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]: ...


def unwatched(step: str, done: int, total: int) -> None:
    """Progress that nobody follows."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class DirectRunner:
    progress: Progress = unwatched

    def run(self, step: Callable[..., T], *arguments: Any) -> T:
        self.progress(step.__name__, 0, 1)
        return step(*arguments)

    def map(self, step: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        results: list[T] = []
        self.progress(step.__name__, 0, len(items))
        pool = ThreadPoolExecutor(usable_cores())
        try:
            for result in pool.map(lambda item: step(item, *shared), items):
                results.append(result)
                self.progress(step.__name__, len(results), len(items))
        finally:
            pool.shutdown(cancel_futures=True)
        return results
