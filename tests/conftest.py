import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
for name in ("PREFECT_API_URL", "PALMA_STORE", "PALMA_CONFIG", "PALMA_PASSWORD"):
    os.environ.pop(name, None)

import pytest
from hypothesis import settings

import flows  # noqa: F401 - switches Prefect's telemetry off before anything imports it
from benchmarks.signals import SHARED
from palma_core.simulation import scenarios
from tests.helpers import Palma, smaller

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has all the tools. With ../shared beside it too, nothing has a reason to skip."""
    report = yield
    if report.skipped and os.environ.get("PALMA_REQUIRE_TOOLS") and SHARED.parent.is_dir():
        report.outcome, report.longrepr = "failed", f"must not skip here: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _own_prefect_home(tmp_path_factory):
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect-home"))


@pytest.fixture(scope="session")
def data():
    if not SHARED.is_dir():
        pytest.skip("needs the real data in ../shared/data")
    return SHARED


@pytest.fixture
def palma(tmp_path):
    return Palma(tmp_path / "store")


@pytest.fixture
def mixture(tmp_path):
    return scenarios.write_scenario(tmp_path / "mixture", smaller(scenarios.mixture()))
