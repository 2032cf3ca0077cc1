from datetime import UTC, datetime

import pytest
import time_machine

from tests.support.disconnect_port import DisconnectPort
from tests.support.phone import SITE, load_site


@pytest.fixture
def clock():
    """Frozen time; `clock.shift(seconds)` moves it."""
    with time_machine.travel(datetime(2026, 3, 10, 12, tzinfo=UTC), tick=False) as traveller:
        yield traveller


@pytest.fixture
def gateway(site):
    """The standard gateway's Disconnect port."""
    with DisconnectPort() as port:
        load_site(f"{SITE}disconnect_port = {port.port}")
        yield port
