"""Clears up after watchers, and their workers, that were killed."""

from flows.orchestration.dispatch import prefect_client_settings
from flows.service.presence import forget, watchers
from palma_core.store.housekeeping import clear_staging
from palma_core.store.store import Store


def recover(store: Store, api_url: str) -> None:
    """Their flow runs would stay Running for ever. The work itself needs no queue: it has no
    record yet, so it is found again."""
    clear_staging(store)
    dead = [name for name, alive in watchers(store).items() if not alive]
    if dead:
        mark_crashed(api_url, dead, "Its watcher was killed.")
    for name in dead:
        forget(store, name)


def mark_crashed(api_url: str, tags: list[str], why: str) -> None:
    """The unfinished flow runs that have any of `tags`."""
    with prefect_client_settings(api_url):
        from prefect.client.orchestration import get_client
        from prefect.client.schemas.filters import FlowRunFilter
        from prefect.states import Cancelled, Crashed

        states = {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}
        unfinished = FlowRunFilter.model_validate({"tags": {"any_": tags}, "state": states})
        with get_client(sync_client=True) as client:
            for run in client.read_flow_runs(flow_run_filter=unfinished):
                end = Cancelled if run.state and run.state.is_cancelling() else Crashed
                client.set_flow_run_state(run.id, end(message=why), force=True)
