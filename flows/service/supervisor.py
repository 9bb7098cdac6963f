"""Keeps child processes running until we are told to stop."""

import logging
import signal
import time
from collections.abc import Sequence

from flows.service.servers import Child

log = logging.getLogger("palma")
_LONGEST_PAUSE = 60.0


def stop_on_sigterm() -> None:
    """Makes SIGTERM unwind the stack as Ctrl-C does, and Ctrl-C work in a background job too."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, signal.default_int_handler)


class Backoff:
    """Doubling pauses between attempts."""

    def __init__(self) -> None:
        self.pause, self.until = 0.0, 0.0

    @property
    def over(self) -> bool:
        return time.monotonic() >= self.until

    def fail(self) -> float:
        calm = time.monotonic() > self.until + 10 * _LONGEST_PAUSE
        self.pause = 1.0 if calm or not self.pause else min(2 * self.pause, _LONGEST_PAUSE)
        self.until = time.monotonic() + self.pause
        return self.pause


def supervise(children: Sequence[Child]) -> None:
    """Restart any that ends. Returns only by KeyboardInterrupt."""
    pauses = [Backoff() for _ in children]
    while True:
        time.sleep(0.5)
        for child, backoff in zip(children, pauses, strict=True):
            if not child.alive and backoff.over:
                log.warning("The %s ended, and is started again.", child.name)
                backoff.fail()
                child.stop()
                child.start()
