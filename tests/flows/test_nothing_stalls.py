"""One real watcher with two shares, behind a proxy that is not there, through a year of trouble."""

import os
import time
from itertools import count

import pytest

from benchmarks.faulty_share import Faults
from flows.service.presence import conditions
from palma_core.simulation import scenarios
from palma_core.simulation.bruker import write_bruker
from palma_core.simulation.spectrometer import acquire
from palma_core.store.record import record_id
from palma_core.store.store import Store
from tests.helpers import eventually, listening_hook, palma_process, record_of, runs_of, smaller

pytestmark = pytest.mark.xdist_group("prefect")
SMALL = smaller(scenarios.mixture(16), points=1024)


class Service:
    def __init__(self, area, hook):
        self.area, self.hook, self.faults, self._seeds = area, hook, Faults(area), count()
        self.store, self.log = Store(area / "store"), area / "log"
        self.shares = area / "400", area / "600"
        for share in self.shares:
            share.mkdir()
        self.configure()

    def configure(self, more=""):
        own = f"[service]\nsettle = 0.2\njobs = 2\nshare_timeout = 4\nwebhook = '{self.hook.url}'\n"
        (self.area / "c.toml").write_text(own + more)

    def reconfigure(self, more, until="now in use"):
        before = self.log.read_text().count(until)
        self.configure(more)
        eventually(lambda: self.log.read_text().count(until) > before)

    def drop(self, share=0, fault=None):
        target = self.shares[share] / str(seed := next(self._seeds))
        self.faults.set(target, fault)
        return scenarios.write_scenario(self.area / "made", SMALL, seed).rename(target)

    def record(self, source, status="done"):
        return eventually(lambda: record_of(self.store.root, source, status))

    def events(self, source):
        about = (p for p in self.hook.posted if str(source) in (p.get("source"), p.get("share")))
        return [post["event"] for post in about]


@pytest.fixture(scope="module")
def service(tmp_path_factory, api_url):
    with listening_hook() as hook, listening_hook() as proxy:
        service = Service(tmp_path_factory.mktemp("service"), hook)
        environment = service.faults.environment | {"PREFECT_API_URL": api_url}
        environment |= {"http_proxy": proxy.url, "no_proxy": "", "NO_PROXY": ""}
        options = "--store", service.store.root, "--config", service.area / "c.toml"
        with (
            service.log.open("w") as log,
            palma_process("watch", *service.shares, *options, env=environment, stderr=log),
        ):
            eventually(lambda: "Watching" in service.log.read_text())
            yield service
        assert not proxy.posted


def states(client, source):
    return [run.state.name for run in runs_of(client, record_id(source))]


def events_of(client, resource):
    wanted = {"filter": {"resource": {"id": [resource]}}}
    return {
        e["event"] for e in client.request("POST", "/events/filter", json=wanted).json()["events"]
    }


def test_a_run_has_our_log_lines_and_events(service, client):
    source = service.drop()
    (source / "acqus").write_text((source / "acqus").read_text().replace("TE= 298", "TE= 3"))
    record = service.record(source)
    (run,) = runs_of(client, record.id)
    logged = {"logs": {"flow_run_id": {"any_": [str(run.id)]}}}
    eventually(lambda: "Read 16 rows" in client.request("POST", "/logs/filter", json=logged).text)
    expected = {"palma.result.published", "palma.flag.raised"}
    eventually(lambda: events_of(client, f"palma.record.{record.id}") == expected)


@pytest.mark.parametrize(("fault", "words"), [("stale", "Stale file"), ("hang", "not answered")])
def test_a_share_that_is_down_holds_up_no_other(service, client, fault, words):
    share, earlier = service.shares[0], service.drop()
    eventually(lambda: service.events(earlier))
    before = len(service.events(share))
    service.faults.set(share, fault)
    meanwhile = service.drop()
    service.record(service.drop(share=1))
    eventually(lambda: words in (conditions(service.store)[0].shares[str(share)] or ""))
    assert words in service.log.read_text()
    os.utime(earlier / "ser")  # as after a remount
    service.faults.set(share, None)
    service.record(meanwhile)
    eventually(lambda: service.events(meanwhile))
    assert service.events(share)[before:] == ["share_down", "share_up"]
    assert service.events(earlier) == ["done"]
    eventually(lambda: "palma.share.down" in events_of(client, f"palma.share.{share}"))


def test_a_slow_job_lets_others_pass_and_can_be_cancelled(service, client):
    from prefect.states import Cancelling

    slow = service.drop(fault="slow")
    eventually(lambda: states(client, slow) == ["Running"])
    service.record(service.drop())
    client.set_flow_run_state(runs_of(client, record_id(slow))[0].id, Cancelling())
    service.faults.set(slow, None)
    record = service.record(slow, "failed")
    assert ("was cancelled" in record.error, record.versions) == (True, [])
    eventually(lambda: states(client, slow) == ["Cancelled"])


def test_a_crash_takes_no_other_job_with_it(service, client):
    slow = service.drop(fault="slow")
    eventually(lambda: states(client, slow) == ["Running"])
    crashing = service.drop(fault="crash")
    assert "crashed its process" in service.record(crashing, "failed").error
    service.faults.set(slow, None)
    service.record(slow)
    eventually(
        lambda: states(client, crashing) + states(client, slow) == ["Crashed"] * 2 + ["Completed"]
    )


def test_a_passing_fault_is_retried_by_prefect_within_the_run(service, client):
    source = service.drop(fault="busy")
    eventually(lambda: states(client, source) == ["Running"])
    time.sleep(1)
    service.faults.set(source, None)
    service.record(source)
    eventually(lambda: states(client, source) == ["Completed"])


def test_limits_are_taken_up_from_a_changed_config_and_a_typo_is_not(service, client):
    service.reconfigure("memory_limit = 0.9")
    assert "limit of 0.9 GB" in service.record(service.drop(fault="greedy"), "failed").error
    service.reconfigure("time_limit = 1.5")
    service.reconfigure("time_limit = ", until="last good config")
    eventually(lambda: "not valid TOML" in (conditions(service.store)[0].config or ""))
    slow = service.drop(fault="slow")
    assert "limit of 1.5 s" in service.record(slow, "failed").error
    assert states(client, slow) == ["TimedOut"]
    service.reconfigure("")


def test_prefects_concurrency_limit_holds_jobs_back(service, client):
    from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate as Update

    eventually(lambda: service.store.records() or service.record(service.drop()))  # it exists now
    client.update_global_concurrency_limit("palma", Update(active=True, limit=1))
    try:
        slow = service.drop(fault="slow")
        eventually(lambda: client.read_global_concurrency_limit_by_name("palma").active_slots)
        other = service.drop()
        eventually(lambda: states(client, other))
        time.sleep(3)  # longer than it would take
        assert not record_of(service.store.root, other)
    finally:
        client.update_global_concurrency_limit("palma", Update(active=False))
    service.faults.set(slow, None)
    service.record(other)


def test_a_result_that_is_damaged_later_is_redone(service):
    result = service.store.result_path(service.record(service.drop()).versions[-1].key)
    (result / "spectra/0.0").write_bytes(b"")
    eventually(lambda: any(file.stat().st_size for file in result.glob("spectra/0.0")))


def test_a_target_is_announced_once(service, client):
    service.reconfigure(
        "[kinetics]\ntarget_conversion = 0.6\nmonomer = 'v'\n[regions]\nv = [5.7, 6.3]"
    )
    scenario, run = smaller(scenarios.polymerisation(8), points=512), service.shares[1] / "live"
    fids = acquire(scenario.sample, scenario.acquisition)
    write_bruker(run, fids[:110], scenario.acquisition, "running")
    target = service.record(run).target
    assert not target.reached
    assert target.time.value == pytest.approx(0.916 / 2e-4, rel=0.1)
    for rows in (190, 220):
        write_bruker(run, fids[:rows], scenario.acquisition, "running")
        eventually(lambda rows=rows: len(service.record(run).regions[0].time) == rows - 63)
    write_bruker(run, fids, scenario.acquisition)
    eventually(lambda: service.events(run)[-1:] == ["done"])
    assert service.events(run) == ["target_reached", "done"]
    eventually(
        lambda: "palma.target.reached" in events_of(client, f"palma.record.{record_id(run)}")
    )
