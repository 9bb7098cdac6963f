"""Clears up after watchers that were killed."""

from flows.orchestration.dispatch import prefect_client_settings
from flows.service.presence import forget, watchers
from palma_core.store.housekeeping import clear_staging
from palma_core.store.store import Store


def recover(store: Store, api_url: str) -> None:
    """Their flow runs would stay Running for ever. The work itself needs no queue: it has no
    record yet, so it is found again."""
    clear_staging(store)
    dead = [name for name, alive in watchers(store).items() if not alive]
    if not dead:
        return
    with prefect_client_settings(api_url):
        from prefect.client.orchestration import get_client
        from prefect.client.schemas.filters import FlowRunFilter
        from prefect.states import Crashed

        unfinished = {"tags": {"any_": dead}, "state": {"type": {"any_": ["PENDING", "RUNNING"]}}}
        with get_client(sync_client=True) as client:
            for run in client.read_flow_runs(
                flow_run_filter=FlowRunFilter.model_validate(unfinished)
            ):
                client.set_flow_run_state(
                    run.id, Crashed(message="Its watcher was killed."), force=True
                )
    for name in dead:
        forget(store, name)
