import pytest
import time_machine
from django.utils import timezone

from locations.roles import create_roles
from tests.console.conftest import noc, staff, support  # noqa: F401
from tests.production.conftest import behind_tls, read_settings  # noqa: F401
from tests.signin.provider import Provider


@pytest.fixture
def clock():
    """Stands still, so that no code runs out in the middle of a test."""
    with time_machine.travel(timezone.now(), tick=False) as traveller:
        yield traveller


@pytest.fixture(scope="session")
def _provider():
    provider = Provider()
    yield provider
    provider.stop()


@pytest.fixture
def provider(_provider, db, settings):
    """A provider that the console is set up for."""
    create_roles("default")
    for name, value in _provider.register("http://testserver", "https://wifi.example.net").items():
        setattr(settings, name, value)
    settings.OIDC_ROLES = [("wifi-noc", "NOC"), ("helpdesk", "Support"), ("all", "viewer"), ("night", "Night shift")]
    yield _provider
    _provider.spoilers.clear()
