"""Reading the URLs of other servers. They may hold a password, so no message repeats one."""

import ipaddress
import re
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured

DISCOVERY_PATH = "/.well-known/openid-configuration"
_ESCAPE = ", with any / ? # or @ in the password written as %2F %3F %23 or %40"
_HOST_AND_PORT = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([^\s:\[\]]+))(?::([0-9]{1,5}))?")
_CERTIFICATE_CHECKS = ("required", "optional", "none", "CERT_REQUIRED", "CERT_OPTIONAL", "CERT_NONE")


def is_private_channel(url: str) -> bool:
    """Whether nobody on the way can read or change what is sent there: https, or http that stays on this host."""
    try:
        parts = urlsplit(url)
        if not parts.hostname or parts.port == 0 or parts.scheme not in ("http", "https"):
            return False
        return (
            parts.scheme == "https" or parts.hostname == "localhost" or ipaddress.ip_address(parts.hostname).is_loopback
        )
    except ValueError:
        return False


def _is_server_url(url: str) -> bool:
    """False if, say, a slash in the password ends the host early, and part of the password would be taken for it."""
    try:
        parts = urlsplit(url)
        return parts.port != 0 and "@" not in parts.path and "#" not in url
    except ValueError:
        return False


def broker(name: str, url: str) -> str:
    """`url`, checked, and asking for the server's certificate to be verified unless it says otherwise."""
    if not url or url.startswith("redis+socket://"):
        return url
    if not url.startswith(("redis://", "rediss://")):
        raise ImproperlyConfigured(f"{name} must start with redis://, rediss:// or redis+socket://")
    if not (_is_server_url(url) and re.fullmatch("(/[0-9]*)?", urlsplit(url).path)):
        raise ImproperlyConfigured(f"{name} must look like redis://:password@host:6379/0{_ESCAPE}")
    if url.startswith("redis://"):
        return url
    address, _, query = url.partition("?")
    options = {"ssl_cert_reqs": "required"} | dict(parse_qsl(query))
    if options["ssl_cert_reqs"] not in _CERTIFICATE_CHECKS:
        raise ImproperlyConfigured(f"{name}: ssl_cert_reqs must be required, or none to take any certificate")
    # Older Redis clients check the name only when asked.
    options.setdefault("ssl_check_hostname", str(not options["ssl_cert_reqs"].lower().endswith("none")).lower())
    return f"{address}?{urlencode(options, safe='/')}"


def database(name: str, url: str, folder: Path) -> dict[str, Any]:
    """Django's settings for `url`; if that is empty, for the SQLite file in `folder`. Messages call it `name`."""
    try:
        config = _postgres(url) if url.startswith(("postgres://", "postgresql://")) else _sqlite(url, folder)
        if config.get("NAME") in (None, "", ":memory:"):
            raise ValueError
    except ValueError:
        raise ImproperlyConfigured(
            f"{name} must look like sqlite:////path, postgres://user:password@host:5432/name "
            f"or postgres://user:password@host1:5432,host2:5432/name{_ESCAPE}"
        ) from None
    return config | {"CONN_MAX_AGE": 300, "CONN_HEALTH_CHECKS": True}


def _sqlite(url: str, folder: Path) -> dict[str, Any]:
    if url and not url.startswith("sqlite://"):
        raise ValueError
    config: dict[str, Any] = environ.Env.db_url_config(url) if url else {"NAME": str(folder / "macportal.sqlite3")}
    options = {
        # A deferred transaction that turns into a write fails at once where an immediate one waits.
        "transaction_mode": "IMMEDIATE",
        "timeout": 20,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA cache_size=-16000",
    }
    return config | {"ENGINE": "locations.database.sqlite3", "OPTIONS": options | config.get("OPTIONS", {})}


def _postgres(url: str) -> dict[str, Any]:
    several = re.fullmatch(r"([^/]+//(?:[^/?#]*@)?+)([^/?#@]*,[^/?#@]*)(.*)", url)
    if several:
        # Python's URL parser knows only one host.
        url = f"{several[1]}host{several[3]}"
    if not _is_server_url(url):
        raise ValueError
    config: dict[str, Any] = environ.Env.db_url_config(url)
    if several:
        config["HOST"], config["PORT"] = map(",".join, zip(*map(_host_and_port, several[2].split(",")), strict=True))
    # Notice within seconds a server that vanished without closing the connection.
    options = {"connect_timeout": 3, "keepalives_idle": 5, "keepalives_interval": 2, "tcp_user_timeout": 15000}
    given = config.get("OPTIONS", {})
    if any("," in str(hosts) for hosts in (config["HOST"], given.get("host"), given.get("hostaddr"))):
        given = {"target_session_attrs": "read-write"} | given  # pass over a standby until it is promoted
    return config | {"ENGINE": "locations.database.postgresql", "OPTIONS": options | given}


def _host_and_port(text: str) -> tuple[str, str]:
    found = _HOST_AND_PORT.fullmatch(text)
    if not found or not 0 < int(port := found[3] or "5432") < 2**16:
        raise ValueError
    return unquote(found[1] or found[2]), port
