"""Reading settings from the environment. A bad value is reported by name."""

import ipaddress
import os
import secrets
import socket
import tempfile
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import environ
from django.core.exceptions import ImproperlyConfigured

from locations.policy.units import parse_duration


def read_dotenv(path: Path) -> None:
    """Add the file's variables to the environment, which wins over it."""
    if not path.is_file():
        return
    try:
        raw = path.read_bytes()
        content = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise ImproperlyConfigured(f"cannot read {path}: {error}") from None
    lines = []
    for number, line in enumerate(map(str.strip, content.splitlines()), 1):
        if line and not line.startswith("#"):
            name, equals, value = map(str.strip, line.removeprefix("export ").partition("="))
            if not equals or not name.isidentifier():
                raise ImproperlyConfigured(f"{path}, line {number}: expected NAME=value")
            is_quoted = value.startswith(("'", '"'))
            lines.append(f"{name}={value if is_quoted else value.partition(' #')[0].rstrip()}")
    with tempfile.TemporaryFile("w+", encoding="utf-8") as tidy:
        tidy.write("\n".join(lines))
        tidy.seek(0)
        environ.Env.read_env(tidy)


def text(name: str, default: str = "") -> str:
    return os.environ.get(name, "").strip() or default


def words(name: str) -> list[str]:
    return text(name).replace(",", " ").split()


def choice(name: str, choices: tuple[str, ...]) -> str:
    """One of `choices`, the first by default."""
    value = text(name, choices[0]).lower()
    if value not in choices:
        raise ImproperlyConfigured(f"{name}={value!r} must be one of {', '.join(choices)}")
    return value


def flag(name: str) -> bool:
    return choice(name, ("false", "true", "0", "1", "no", "yes", "off", "on")) in ("true", "1", "yes", "on")


def number(name: str, default: int, lowest: int, highest: int) -> int:
    value = text(name, str(default))
    if not (value.isascii() and value.isdigit() and len(value) < 20 and lowest <= int(value) <= highest):
        raise ImproperlyConfigured(f"{name}={value!r} must be a whole number from {lowest} to {highest}")
    return int(value)


def port(name: str, default: int) -> int:
    return number(name, default, 1, 65535)


def duration(name: str, default: str) -> int:
    try:
        seconds = parse_duration(text(name, default))
    except ValueError as error:
        raise ImproperlyConfigured(f"{name}: {error}") from None
    if not seconds:
        raise ImproperlyConfigured(f"{name} must be at least 1s")
    return seconds


def host(name: str) -> str:
    value = text(name, "127.0.0.1").strip("[]")
    try:
        return str(ipaddress.ip_address(socket.gethostbyname(value) if value == "localhost" else value))
    except ValueError:
        raise ImproperlyConfigured(
            f"{name}={value!r} must be an IP address, such as 127.0.0.1, 0.0.0.0 or ::"
        ) from None


def time_zone(name: str) -> str:
    value = text(name, "UTC")
    try:
        ZoneInfo(value)
    except (KeyError, ValueError, OSError):
        raise ImproperlyConfigured(f"{name}={value!r} is not a time zone: use a name like Europe/Berlin") from None
    return value


def redis_url(name: str) -> str:
    value = text(name)
    if value and not value.startswith(("redis://", "rediss://", "redis+socket://")):
        raise ImproperlyConfigured(f"{name} must start with redis://, rediss:// or redis+socket://")
    return value


def data_folder(name: str) -> Path:
    folder = Path(text(name, "data")).expanduser().absolute()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise ImproperlyConfigured(f"{name}: cannot create the folder {folder}: {error.strerror}") from None
    return folder


def stored_secret_key(folder: Path) -> str:
    path = folder / "secret_key"
    try:
        if not path.exists():
            with tempfile.NamedTemporaryFile("w", dir=folder) as draft:
                draft.write(secrets.token_urlsafe(50))
                draft.flush()
                os.fsync(draft.fileno())
                # Linking is all or nothing, so processes that start together agree on one key.
                os.link(draft.name, path)
    except FileExistsError:
        pass
    except OSError as error:
        raise ImproperlyConfigured(f"MACPORTAL_DATA: cannot write to {folder}: {error.strerror}") from None
    try:
        return path.read_text().strip()
    except OSError as error:
        raise ImproperlyConfigured(f"MACPORTAL_DATA: cannot read {path}: {error.strerror}") from None


def database(name: str, folder: Path) -> dict[str, Any]:
    url = text(name)
    config: dict[str, Any] = {"ENGINE": "django.db.backends.sqlite3", "NAME": str(folder / "macportal.sqlite3")}
    if url:
        # The value may hold a password, so the message does not repeat it.
        problem = ImproperlyConfigured(
            f"{name} must look like postgres://user:password@host:5432/name or sqlite:////path"
        )
        if not url.startswith(("postgres://", "postgresql://", "sqlite://")):
            raise problem
        try:
            config = environ.Env.db_url_config(url)
        except ValueError:
            raise problem from None
        if config.get("NAME") in (None, "", ":memory:"):
            raise problem
    options: dict[str, Any]
    if config["ENGINE"].endswith("sqlite3"):
        # A deferred transaction that turns into a write fails at once where an immediate one waits.
        options = {
            "transaction_mode": "IMMEDIATE",
            "timeout": 20,
            "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA cache_size=-16000",
        }
    else:
        # Notice within seconds a server that vanished without closing the connection.
        options = {"connect_timeout": 3, "keepalives_idle": 5, "keepalives_interval": 2, "tcp_user_timeout": 15000}
    return config | {"OPTIONS": options | config.get("OPTIONS", {}), "CONN_MAX_AGE": 300, "CONN_HEALTH_CHECKS": True}
