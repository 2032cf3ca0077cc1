"""The settings of the visitor's page. Strangers reach it, so it has nothing of the console's routes or middleware."""

from copy import deepcopy
from pathlib import Path

from django.utils.translation import to_language

import locations.portal
from macportal import settings as _console
from macportal.settings import *  # noqa: F403

_portal = Path(locations.portal.__file__).parent

DEBUG = False
ROOT_URLCONF = "locations.portal.urls"
MIDDLEWARE = [
    "locations.portal.rendering.guard_headers",
    "django.middleware.locale.LocaleMiddleware",
    "macportal.unavailable.PortalUnavailable",
]
TEMPLATES = [{"BACKEND": "django.template.backends.django.DjangoTemplates", "DIRS": [_portal / "templates"]}]
# Gateways send visitors to any name or address of this host, and no answer is cached.
ALLOWED_HOSTS = ["*"]
DATA_UPLOAD_MAX_NUMBER_FILES = 0

USE_I18N = True
LANGUAGE_CODE = "en"
LOCALE_PATHS = [_portal / "locale"]
_translated = sorted(to_language(path.parts[-3]) for path in LOCALE_PATHS[0].glob("*/LC_MESSAGES/django.mo"))
LANGUAGES = [(code, code) for code in ("en", *_translated)]

# A refused request's line may hold a code, and a flood of them would fill the log.
LOGGING = deepcopy(_console.LOGGING)
LOGGING["loggers"] |= {  # type: ignore[operator]
    "django.request": {"level": "ERROR"},
    "django.security": {"level": "CRITICAL"},
    "gunicorn.error": {"handlers": [], "level": "ERROR", "propagate": True, "filters": ["slow_clients"]},
}
LOGGING["filters"] |= {"slow_clients": {"()": "macportal.refusals.NoSlowClients"}}  # type: ignore[operator]
