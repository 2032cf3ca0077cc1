"""The demo has one quiet location, and only one, whenever it is started."""

from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from locations.models import Location
from locations.services import overview
from macportal import demo
from macportal.demo import history


def quiet():
    overview.refresh()
    return [location.name for location in Location.objects.filter(pk__in=overview.quiet_locations())]


@pytest.mark.parametrize("start", [datetime(2030, 1, 6, 4, 59, tzinfo=UTC), datetime(2030, 1, 8, 17, 1, tzinfo=UTC)])
def test_one_location_is_quiet_from_the_start_and_after_a_restart(db, monkeypatch, start):
    monkeypatch.setattr(history, "_WEEK", timedelta(hours=12))
    with time_machine.travel(start, tick=False) as clock:
        for _ in range(2):
            demo.install()
            assert quiet() == ["Airport Hotel (sample)"]
            clock.shift(timedelta(days=2, hours=7))
