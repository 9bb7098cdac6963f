"""Work that a page has started. Leaving a page stops its script, so this runs beside it."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

import streamlit as st

from dashboard import context, navigation, text
from palma_core.errors import InputError
from palma_core.pipeline.job import Job
from palma_core.store.record import Record
from palma_core.store.store import Store

_threads = ThreadPoolExecutor(2, "errand")


@dataclass
class _Errand:
    job: Job
    step: str = "Waiting for other work"
    share: float = 0.0
    outcome: Future[Record] = field(init=False)

    def run(self, store: Store) -> Record:
        from flows.service.connection import dispatcher

        def report(step: str, done: int, total: int) -> None:
            self.step, self.share = step.replace("_", " ").capitalize(), done / max(total, 1)

        self.step = "Starting"
        try:
            with dispatcher(store) as dispatch:
                return dispatch(self.job, report)
        except (InputError, OSError, MemoryError) as error:
            return self.job.record("failed", "", f"{self.job.source}: {error}")


def _unreported() -> list[_Errand]:
    errands: list[_Errand] = st.session_state.setdefault("errands", [])
    return errands


def carry_out(jobs: list[Job]) -> list[Record]:
    """Shows how they are getting on, for as long as the user stays."""
    context.require_writable()
    errands, unreported = [_Errand(job) for job in jobs], _unreported()
    for errand in errands:
        errand.outcome = _threads.submit(errand.run, context.store())
    unreported += errands
    bar = st.progress(0.0, "Starting")
    for errand in errands:
        while not errand.outcome.done():
            bar.progress(errand.share, f"{errand.step}. This goes on if you leave the page.")
            time.sleep(0.15)
    bar.empty()
    unreported[:] = [one for one in unreported if all(one is not own for own in errands)]
    return [errand.outcome.result() for errand in errands]


def show_finished() -> None:
    """Tells, once, what became of work that the user has left."""
    unreported = _unreported()
    finished = [errand for errand in unreported if errand.outcome.done()]
    unreported[:] = [one for one in unreported if all(one is not own for own in finished)]
    for record in (errand.outcome.result() for errand in finished):
        text.notice(record.error or f"{record.name} is done.", "error" if record.error else "info")
        if not record.error:
            navigation.link_to(record)
