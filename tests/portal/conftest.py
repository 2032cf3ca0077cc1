import pytest
from django.utils import translation

from macportal import portal_settings
from tests.console.conftest import staff as staff
from tests.operations.conftest import clock as clock
from tests.portal.browsing import DAY_PASS
from tests.support.phone import load_site


@pytest.fixture
def portal(site, clock, settings):
    """The page's own settings in this process, at noon on Tuesday, 10 March 2026, and a package to sell."""
    for name in ("ROOT_URLCONF", "MIDDLEWARE", "TEMPLATES", "ALLOWED_HOSTS", "USE_I18N", "LANGUAGES", "LOCALE_PATHS"):
        setattr(settings, name, getattr(portal_settings, name))
    load_site(DAY_PASS)
    # Django decides at its first translation whether it translates at all.
    vars(translation._trans).clear()
    yield
    translation.deactivate()
    vars(translation._trans).clear()
