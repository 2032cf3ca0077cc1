import os
from urllib.parse import urlsplit

import pytest
from django.db import connection
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

from radiusworker.ports import open_ports
from radiusworker.server import Worker
from tests.support.installation import Installation
from tests.support.phone import load_site
from tests.support.servers import PostgresServer
from tests.support.wire import Server

hypothesis_settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
hypothesis_settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test that would be skipped for a missing tool")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"--no-skips: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def patient_database(monkeypatch):
    """A test's own transaction holds its devices to the end, and may sit idle for long. Other processes are as ever."""
    monkeypatch.setattr("locations.services.sql.postgres.HOLD_LIMIT", 600)


@pytest.fixture
def site(db):
    """The standard site: one package, location and gateway."""
    load_site()


@pytest.fixture
def server(site):
    """A worker inside the test's process and transaction, over real UDP. It sees edits and frozen time at once."""
    [auth], [acct] = (open_ports("127.0.0.1", 0, "RADIUS_AUTH_PORT", 1) for _ in range(2))
    # The kernel stamps arrivals with the real time, which a test may have moved on from.
    worker = Worker(auth, acct, "test", max_age=float("inf"))

    def pump():
        worker.upkeep()
        worker.serve_waiting(1)
        worker.upkeep()

    with auth.link, acct.link:
        yield Server(auth.link.getsockname()[1], acct.link.getsockname()[1], pump=pump)


@pytest.fixture
def running(transactional_db, tmp_path):
    """A worker in a process of its own, on the test's database with the standard site. It sees edits within 2 s."""
    load_site()
    name = connection.settings_dict["NAME"]
    url = f"sqlite:///{name}"
    if connection.vendor == "postgresql":
        url = urlsplit(os.environ["TEST_DATABASE_URL"])._replace(path=f"/{name}").geturl()
    with Installation(tmp_path, url) as installation:
        installation.start()
        yield installation


@pytest.fixture(scope="session")
def postgres():
    """A private PostgreSQL cluster."""
    cluster = PostgresServer()
    yield cluster
    cluster.remove()


@pytest.fixture
def installation(request, tmp_path):
    """An empty installation, not yet migrated, on the kind of database that the tests run on."""
    url = request.getfixturevalue("postgres").new_database() if connection.vendor == "postgresql" else ""
    with Installation(tmp_path, url) as new:
        yield new
