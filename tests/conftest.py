import functools
import gc
import os
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from django.core.management import call_command
from django.db import connection
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings
from simple_history.manager import HistoryManager

from radiusworker.ports import open_ports
from radiusworker.server import Worker
from tests.support import schema
from tests.support.browser import chromium
from tests.support.installation import Installation
from tests.support.phone import load_site
from tests.support.pump import Pump
from tests.support.servers import PostgresServer, query
from tests.support.standard_site import add_standard_site
from tests.support.tools import find_program
from tests.support.wire import Server

SYSTEM_FOLDERS = ("gateways", "faults", "production")

hypothesis_settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
hypothesis_settings.load_profile("seeded")
# Each use of `Model.history` would make a new class, and thousands of those slow down every later migration.
HistoryManager.from_queryset = functools.cache(HistoryManager.from_queryset)


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test that would be skipped for a missing tool")
    parser.addoption("--quick", action="store_true", help="leave out the system tests, unless paths are given")


@pytest.hookimpl(tryfirst=True)  # before -m reads the marks
def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.path.parent.name in SYSTEM_FOLDERS or "browser" in item.fixturenames:
            item.add_marker("system")
    if config.getoption("--quick") and config.args_source != config.ArgsSource.ARGS:
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("system")])
        items[:] = [item for item in items if not item.get_closest_marker("system")]


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    return 2 * os.cpu_count()  # many tests wait for other processes


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"--no-skips: {report.longrepr}"
    return report


def pytest_collection_finish():
    """Spare the collector from walking Django and the tests again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


def database_url():
    """That of the tests' own database."""
    name = connection.settings_dict["TEST"]["NAME"]
    if connection.vendor == "sqlite":
        return f"sqlite:///{name}"
    return urlsplit(os.environ["TEST_DATABASE_URL"])._replace(path=f"/{name}").geturl()


@pytest.fixture(scope="session")
def django_db_setup(django_test_environment, django_db_blocker):
    """In place of pytest-django's, which would run every migration again in each process."""
    name, server = connection.settings_dict["TEST"]["NAME"], os.environ.get("TEST_DATABASE_URL")
    connection.settings_dict["NAME"] = name
    if not server:
        schema.copy_to_sqlite(Path(name))
        yield
        return
    query(server, f"CREATE DATABASE {name}")
    try:
        if find_program("initdb"):
            schema.copy_to_postgres(database_url())
        else:
            with django_db_blocker.unblock():
                call_command("migrate", verbosity=0)
        yield
    finally:
        query(server, f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(autouse=True)
def patient_database(monkeypatch):
    """A test's own transaction holds its devices to the end, and may sit idle for long. Other processes are as ever."""
    monkeypatch.setattr("locations.services.sql.postgres.HOLD_LIMIT", 600)


@pytest.fixture
def site(db):
    """The standard site: one package, location and gateway."""
    add_standard_site()


@pytest.fixture
def server(site):
    """A worker inside the test's process and transaction, over real UDP. It sees edits and frozen time at once."""
    [auth], [acct] = (open_ports("127.0.0.1", 0, "RADIUS_AUTH_PORT", 1) for _ in range(2))
    # The kernel stamps arrivals with the real time, which a test may have moved on from.
    worker = Worker(auth, acct, "test", max_age=float("inf"))
    with auth.link, acct.link:
        yield Server(auth.link.getsockname()[1], acct.link.getsockname()[1], pump=Pump(worker))


@pytest.fixture
def running(transactional_db, tmp_path):
    """A worker in a process of its own, on the test's database with the standard site. It sees edits within 2 s."""
    load_site()
    with Installation(tmp_path, database_url()) as installation:
        installation.start()
        yield installation


@pytest.fixture
def browser(transactional_db):
    with chromium() as launched:
        yield launched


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
