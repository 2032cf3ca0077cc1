import os

import pytest

from tests.support.installation import Installation
from tests.support.phone import SITE
from tests.support.servers import PostgresServer

# It holds rows of the tests' own database, and SQLite has no row locks.
collect_ignore = [] if os.environ.get("TEST_DATABASE_URL") else ["test_held_rows.py"]


@pytest.fixture(scope="package")
def cluster():
    """Not the shared one, since these tests stop it."""
    server = PostgresServer()
    yield server
    server.remove()


@pytest.fixture
def on_postgres(cluster, tmp_path):
    """One worker process, so that whatever holds it up is felt by every packet."""
    with Installation(tmp_path, cluster.new_database(), RADIUS_PROCESSES="1") as installation:
        installation.set_up(SITE).start()
        yield installation
