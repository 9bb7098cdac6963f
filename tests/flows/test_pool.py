import multiprocessing
import os
from contextlib import closing
from unittest.mock import patch

from flows.orchestration.dispatch import Dispatcher
from flows.service import pool
from flows.service.job_queue import Urgency
from flows.service.plan import jobs_under
from palma_core.config import Config, Service
from palma_core.simulation import scenarios
from palma_core.store.store import Store
from tests.helpers import eventually, smaller


@patch.dict(os.environ)
@patch.object(pool, "_JOBS_IN_A_LIFE", 2)
def test_workers_are_replaced_between_jobs(tmp_path):
    store, names, killed = Store(tmp_path / "store").create(), [], []
    for seed in range(5):
        scenario = smaller(scenarios.mixture(16), points=1024)
        scenarios.write_scenario(tmp_path / "share" / str(seed), scenario, seed)

    def dispatcher(name):
        names.append(name)
        return Dispatcher(store)

    before = set(multiprocessing.active_children())
    with closing(pool.Pool(dispatcher, lambda *why: killed.append(why))) as workers:
        jobs = jobs_under(tmp_path / "share", Config())
        outcomes = [workers.submit(job, "share", Urgency.LIVE) for job in jobs]
        eventually(
            lambda: workers.step(Service(jobs=1), (), 0.1) or all(one.done() for one in outcomes)
        )
        eventually(lambda: len(set(multiprocessing.active_children()) - before) == 1)
    assert [one.result().status for one in outcomes] == ["done"] * 5
    assert [names.index(name) for name in names] == [0, 0, 2, 2, 4]
    assert not killed
