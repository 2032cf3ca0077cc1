"""Every setting comes from the environment or `.env`; docs/running/configuration.md lists them."""

import os
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

import django_stubs_ext
from django.core.exceptions import ImproperlyConfigured
from django.http.request import split_domain_port

from locations.policy.units import duration_with_unit, size_with_unit
from macportal import environment as env
from macportal.console_settings import *  # noqa: F403
from macportal.env_file import load_env_file

django_stubs_ext.monkeypatch()
load_env_file(env.text("MACPORTAL_ENV_FILE"))

DATA_DIR = env.data_folder("MACPORTAL_DATA")
SECRET_KEY = env.text("SECRET_KEY") or env.stored_secret_key(DATA_DIR)
DEBUG = env.flag("DEBUG")
DATABASES = {"default": env.database("DATABASE_URL", env.text("DATABASE_URL"), DATA_DIR)}
DATABASE_TIMEOUT = env.duration("DATABASE_TIMEOUT", "30s")
REDIS_URL = env.redis_url("REDIS_URL")
TIME_ZONE = env.time_zone("TIME_ZONE")

RADIUS_HOST = env.host("RADIUS_HOST")
RADIUS_AUTH_PORT = env.port("RADIUS_AUTH_PORT", 1812)
RADIUS_ACCT_PORT = env.port("RADIUS_ACCT_PORT", 1813)
if RADIUS_AUTH_PORT == RADIUS_ACCT_PORT:
    raise ImproperlyConfigured("RADIUS_AUTH_PORT and RADIUS_ACCT_PORT must differ")
# SQLite has one writer at a time, so more processes would only queue.
_cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
_fastest = 1 if DATABASES["default"]["ENGINE"].endswith("sqlite3") else min(_cores, 16)
RADIUS_PROCESSES = env.number("RADIUS_PROCESSES", _fastest, 1, 64)
RADIUS_MAX_AGE = env.duration("RADIUS_MAX_AGE", "3s")

KEEP_DECISIONS = env.retention("KEEP_DECISIONS", "30d")
KEEP_SESSIONS = env.retention("KEEP_SESSIONS", "90d")
KEEP_IDLE_SUBSCRIBERS = env.retention("KEEP_IDLE_SUBSCRIBERS", "365d")
DATABASE_DISK = env.limit("DATABASE_DISK", size_with_unit)

SUPPORT_TOPUP_MAX_VOLUME = env.limit("SUPPORT_TOPUP_MAX_VOLUME", size_with_unit)
SUPPORT_TOPUP_MAX_TIME = env.limit("SUPPORT_TOPUP_MAX_TIME", duration_with_unit)

HTTP_HOST = env.host("HTTP_HOST")
HTTP_PORT = env.port("HTTP_PORT", 8000)
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", f"[{HTTP_HOST}]" if ":" in HTTP_HOST else HTTP_HOST]
ALLOWED_HOSTS += env.host_names("ALLOWED_HOSTS")
METRICS_TOKEN = env.long_secret("METRICS_TOKEN")

PUBLIC_URL = env.origin("PUBLIC_URL")
if PUBLIC_URL:
    ALLOWED_HOSTS.append(split_domain_port(urlsplit(PUBLIC_URL).netloc)[0])
    CSRF_TRUSTED_ORIGINS = [PUBLIC_URL]
_behind_tls = PUBLIC_URL.startswith("https:")
PROXY_COUNT = env.number("PROXY_COUNT", int(_behind_tls), 0, 9)
if _behind_tls:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_HOST = urlsplit(PUBLIC_URL).netloc
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_HSTS_SECONDS = 180 * 86400
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

PORTAL_HOST = env.host("PORTAL_HOST")
PORTAL_PORT = env.port("PORTAL_PORT", 0) if env.text("PORTAL_PORT") else None
PORTAL_URL = env.origin("PORTAL_URL")
PORTAL_PROXIES = env.networks("PORTAL_PROXIES")

REQUIRE_SECOND_FACTOR = env.flag("REQUIRE_SECOND_FACTOR")
OIDC_ISSUER = env.issuer("OIDC_ISSUER")
OIDC_CLIENT_ID = env.credential("OIDC_CLIENT_ID")
OIDC_CLIENT_SECRET = env.credential("OIDC_CLIENT_SECRET")
OIDC_ROLES = env.roles_by_group("OIDC_ROLES")
env.all_or_none("OIDC_ISSUER", "OIDC_CLIENT_ID", "OIDC_CLIENT_SECRET", "OIDC_ROLES")
OIDC_GROUPS_CLAIM = env.text("OIDC_GROUPS_CLAIM", "groups")
OIDC_SCOPES = env.scopes("OIDC_SCOPES", "profile email")
OIDC_SECOND_FACTOR = env.choice("OIDC_SECOND_FACTOR", ("macportal", "provider"))

INSTALLED_APPS = [
    "unfold",
    "unfold.contrib.filters",
    "unfold.contrib.forms",
    "unfold.contrib.simple_history",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "axes",
    "simple_history",
    "locations",
    "radiusworker",
    "macportal",
]
MIDDLEWARE = [
    "macportal.probes.answer_probes",
    "macportal.proxy.client_address",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "simple_history.middleware.HistoryRequestMiddleware",
    "axes.middleware.AxesMiddleware",
    "macportal.signin.gate.SecondFactorGate",
    "macportal.unavailable.DatabaseUnavailable",
]
ROOT_URLCONF = "macportal.urls"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
USE_I18N = False
USE_TZ = True

# The wheel holds the templates inside this package; a checkout has them beside it.
_package = Path(__file__).resolve().parent
_templates = _package / "templates" if (_package / "templates").is_dir() else _package.parent / "templates"
# The API reference's files. As an installed app, ninja would be imported by every command and worker.
_ninja = Path(getattr(find_spec("ninja"), "origin", "")).parent
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_templates, _ninja / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]
STATIC_URL = "/static/"
STATICFILES_DIRS = [_ninja / "static"]
WHITENOISE_USE_FINDERS = True  # no collectstatic step

AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
LOGIN_URL = "admin:login"
LOGIN_REDIRECT_URL = "admin:index"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
SIMPLE_HISTORY_REVERT_DISABLED = True  # history holds no secrets, so a revert would blank them

LOG_LEVEL = env.choice("LOG_LEVEL", ("info", "debug", "warning", "error")).upper()
LOG_FORMAT = env.choice("LOG_FORMAT", ("text", "json"))
DEFAULT_EXCEPTION_REPORTER = "macportal.logs.PlainReporter"
LOGGING_CONFIG = "macportal.logs.configure"
_lockouts = "axes.handlers.database"
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"text": {"()": "macportal.logs.TextFormatter"}, "json": {"()": "macportal.logs.JsonFormatter"}},
    "filters": {"refusals": {"()": "macportal.refusals.OneLine"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": LOG_FORMAT}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {
        # These bring handlers of their own, which would go past the formatter.
        **{
            name: {"handlers": [], "level": "WARNING", "propagate": True}
            for name in ("django", "django.server", "gunicorn.error")
        },
        **{name: {"filters": ["refusals"]} for name in ("django.request", "django.security.csrf", _lockouts)},
        **{name: {"level": LOG_LEVEL} for name in ("macportal", "locations", "radiusworker")},
    },
}
