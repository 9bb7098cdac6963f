"""The jobs that wait for a worker, in the order in which people wait for them."""

import heapq
import threading
from collections import defaultdict
from collections.abc import Container
from concurrent.futures import Future
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import count

from palma_core.errors import StoppedError
from palma_core.pipeline.job import Job
from palma_core.store.record import Record


class Urgency(IntEnum):
    LIVE = 0  # a series that is still growing
    NEW = 1
    BACKLOG = 2


@dataclass
class Ticket:
    job: Job
    share: str
    urgency: Urgency
    outcome: Future[Record] = field(default_factory=Future)
    crashes: int = 0
    verdict: StoppedError | None = None


class JobQueue:
    """Live series take turns. Of the others the newest goes first, so that what was just acquired
    need not wait behind a folder that someone has copied in."""

    def __init__(self) -> None:
        self._lock, self._numbers = threading.Lock(), count()
        self._lines: dict[tuple[Urgency, str], list[tuple[int, Ticket]]] = defaultdict(list)

    def __len__(self) -> int:
        with self._lock:
            return sum(map(len, self._lines.values()))

    def put(self, ticket: Ticket) -> None:
        with self._lock:
            place = next(self._numbers) * (1 if ticket.urgency is Urgency.LIVE else -1)
            heapq.heappush(self._lines[ticket.urgency, ticket.share], (place, ticket))

    def take(self, shares_down: Container[str], live_last: bool) -> Ticket | None:
        """With `live_last`, so that fast series cannot keep every worker to themselves."""
        with self._lock:
            heads = [
                (live_last and urgency is Urgency.LIVE, urgency, line[0][0], share)
                for (urgency, share), line in self._lines.items()
                if line and share not in shares_down
            ]
            if not heads:
                return None
            _, urgency, _, share = min(heads)
            return heapq.heappop(self._lines[urgency, share])[1]
