import io

import pytest
import time_machine
from django.core.management import CommandError, call_command

from tests.console.conftest import staff  # noqa: F401
from tests.transfer.files import NOW, PLACES, run


@pytest.fixture
def clock():
    with time_machine.travel(NOW, tick=False) as traveller:
        yield traveller


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def load(db, clock, saved):
    """Imports a file's content, and returns the report."""
    return lambda kind, content, *options: run(f"import_{kind}", saved(content), *options)


@pytest.fixture
def refusal(db, clock, saved):
    """Tries an import that must fail, and returns all that it said."""

    def attempt(kind, content, *options):
        problems = io.StringIO()
        with pytest.raises(CommandError) as error:
            call_command(f"import_{kind}", saved(content), *options, stdout=io.StringIO(), stderr=problems)
        return problems.getvalue() + str(error.value)

    return attempt


@pytest.fixture
def places(load):
    load("locations", PLACES)
