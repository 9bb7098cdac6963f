"""The public flows behave like the watcher. Here they are called directly, on a real server."""

import shutil

import pytest

from palma_core.simulation import scenarios
from palma_core.simulation.bruker import write_bruker
from palma_core.simulation.spectrometer import acquire
from tests.helpers import record_of, smaller

pytestmark = [pytest.mark.xdist_group("prefect"), pytest.mark.usefixtures("client")]
SMALL = smaller(scenarios.mixture(16), points=1024)


def test_a_scan_goes_on_after_a_fault_and_follows_the_config(tmp_path, hook):
    from flows.deployed import scan

    share, store, config = tmp_path / "share", tmp_path / "store", tmp_path / "c.toml"
    config.write_text(
        f"[service]\nsettle = 0\npatience = 0.01\nwebhook = '{hook.url}'\n"
        "[[rules]]\nfolder = 'run'\nseries = true"
    )
    series = smaller(scenarios.degradation(2), points=512)
    scenarios.write_scenario(share / "run", series, layout="sequence")
    cut_off = scenarios.write_scenario(share / "cut", SMALL)
    (cut_off / "ser").write_bytes(b"")
    state = scan([str(tmp_path / "gone"), str(share)], str(store), str(config), return_state=True)
    assert (state.is_failed(), "gone" in state.message) == (True, True)
    assert record_of(store, share / "run").kind == "series"
    assert record_of(store, cut_off, "waiting")
    scan([str(share)], str(store), str(config), return_state=True)
    assert [post["event"] for post in hook.posted] == ["done", "failed"]


def test_a_member_of_a_series_calls_for_the_series(tmp_path):
    from flows.deployed import process_experiment

    (config := tmp_path / "c.toml").write_text("[[rules]]\nfolder = 'run'\nseries = true")
    series = smaller(scenarios.degradation(2), points=512)
    run = scenarios.write_scenario(tmp_path / "run", series, layout="sequence")
    process_experiment(str(run / "2"), str(tmp_path / "store"), str(config))
    assert len(record_of(tmp_path / "store", run).members) == 2


def test_a_run_in_progress_does_not_end_completed(tmp_path):
    from flows.deployed import process_experiment

    (config := tmp_path / "c.toml").write_text("[service]\nsettle = 0.1")
    fids = acquire(SMALL.sample, SMALL.acquisition)
    run = write_bruker(tmp_path / "1", fids[:5], SMALL.acquisition, "running")
    state = process_experiment(str(run), str(tmp_path / "store"), str(config), return_state=True)
    assert (state.is_failed(), "still being acquired" in state.message) == (True, True)
    shutil.rmtree(run)
    with pytest.raises(Exception, match="No such file"):
        process_experiment(str(run), str(tmp_path / "store"))
