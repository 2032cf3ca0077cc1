from datetime import UTC, datetime

import pytest
import time_machine

from tests.console.conftest import staff as staff

NOON = datetime(2026, 3, 10, 12, tzinfo=UTC)


@pytest.fixture
def clock():
    """Frozen at noon on Tuesday 10 March 2026. Name it before `server`, so that the site is made then."""
    with time_machine.travel(NOON, tick=False) as traveller:
        yield traveller


@pytest.fixture(autouse=True)
def no_rests(monkeypatch):
    monkeypatch.setattr("locations.services.chunks.paced.__defaults__", (0,))
