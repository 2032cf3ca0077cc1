"""Reading settings from the environment. A bad value is reported by name."""

import ipaddress
import os
import re
import secrets
import socket
import tempfile
from collections.abc import Callable
from pathlib import Path
from zoneinfo import ZoneInfo

from django.core.exceptions import ImproperlyConfigured
from django.http.request import split_domain_port

from locations.policy.units import is_unlimited, lacks_unit, may_be_months, parse_duration
from locations.zones import zone_name
from macportal import server_urls
from macportal.server_urls import database as database


def text(name: str, default: str = "") -> str:
    return os.environ.get(name, "").strip() or default


def host_names(name: str) -> list[str]:
    names = text(name).lower().replace(",", " ").split()
    for one in names:
        if one != "*" and split_domain_port(one) != (one, ""):
            raise ImproperlyConfigured(f"{name}: {one!r} must be a name like wifi.example.net, with no scheme or port")
    return names


def origin(name: str) -> str:
    """A site's address as a browser sends it in the Origin header."""
    if not (value := text(name).lower()):
        return ""
    scheme, _, address = value.removesuffix("/").partition("://")
    domain, number = split_domain_port(address)
    if scheme not in ("http", "https") or not domain:
        raise ImproperlyConfigured(f"{name} must look like https://wifi.example.net, with no path")
    is_usual = number in ("", {"http": "80", "https": "443"}[scheme])
    return f"{scheme}://{domain}" if is_usual else f"{scheme}://{domain}:{number}"


def long_secret(name: str) -> str:
    value = text(name)
    if value and not re.fullmatch("[!-~]{16,}", value):
        raise ImproperlyConfigured(f"{name} must be at least 16 ASCII characters, without spaces")
    return value


def credential(name: str) -> str:
    value = text(name)
    if not (value.isascii() and value.isprintable()):
        raise ImproperlyConfigured(f"{name} must be one line of ASCII characters: copy it again from the provider")
    return value


def issuer(name: str) -> str:
    """An OpenID provider's address. That of its discovery document, which providers also show, means the same."""
    value = text(name).removesuffix(server_urls.DISCOVERY_PATH)
    if text(name) and not (server_urls.is_private_channel(value) and re.fullmatch(r"[^\s?#@]+", value)):
        raise ImproperlyConfigured(f"{name} must look like https://login.example.net/staff; http is for loopback only")
    return value


def scopes(name: str, default: str) -> str:
    """What to ask an OpenID provider for, which always includes `openid`."""
    names = text(name, default).replace(",", " ").split()
    if not all(re.fullmatch(r"[!#-\[\]-~]+", one) for one in names):
        raise ImproperlyConfigured(f"{name}={text(name)!r} must be names with spaces between, like profile email")
    return " ".join(dict.fromkeys(["openid", *names]))


def roles_by_group(name: str) -> list[tuple[str, str]]:
    """Pairs like `wifi-noc=NOC, helpdesk=Support`. A name with a comma or an equals sign is in double quotes."""
    word = r'\s*("[^"]+"|[^\s",=][^",=]*?)\s*'
    pairs, rest = [], text(name)
    while rest:
        if not (pair := re.match(rf"{word}={word}(?:,\s*|\Z)", rest)):
            raise ImproperlyConfigured(f"{name}: cannot read {rest!r}: write pairs like wifi-noc=NOC, helpdesk=Support")
        pairs.append((pair[1].strip('"'), pair[2].strip('"')))
        rest = rest[pair.end() :]
    return pairs


def all_or_none(*names: str) -> None:
    given, missing = [name for name in names if text(name)], [name for name in names if not text(name)]
    if given and missing:
        raise ImproperlyConfigured(f"{given[0]} is set, so {' and '.join(missing)} must be set too")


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


def retention(name: str, default: str) -> int:
    """How long records are kept. A slip here deletes history, so nothing that could mean far longer is taken."""
    value, seconds = text(name, default), duration(name, default)
    if lacks_unit(value) and seconds < 86400:
        raise ImproperlyConfigured(f"{name}={value} needs a unit: write {value}d for days, or {value}s for seconds")
    if may_be_months(value):
        count = seconds // 60
        raise ImproperlyConfigured(f"{name}={value} could be months or minutes: write {count * 30}d or {count}min")
    return seconds


def limit(name: str, parse: Callable[[object], int]) -> int | None:
    """What `parse` reads, or None for no limit."""
    if is_unlimited(value := text(name, "unlimited")):
        return None
    try:
        amount = parse(value)
    except ValueError as error:
        raise ImproperlyConfigured(f"{name}: {error}") from None
    if not amount:
        raise ImproperlyConfigured(f"{name} must be more than zero: leave it empty for no limit")
    return amount


def host(name: str) -> str:
    value = text(name, "127.0.0.1").strip("[]")
    try:
        return str(ipaddress.ip_address(socket.gethostbyname(value) if value == "localhost" else value))
    except ValueError:
        raise ImproperlyConfigured(
            f"{name}={value!r} must be an IP address, such as 127.0.0.1, 0.0.0.0 or ::"
        ) from None


def networks(name: str) -> list[ipaddress.IPv4Network | ipaddress.IPv6Network]:
    try:
        return [ipaddress.ip_network(one) for one in text(name).replace(",", " ").split()]
    except ValueError as error:
        raise ImproperlyConfigured(f"{name}: {error}: write addresses like 127.0.0.1, 10.0.0.0/24") from None


def time_zone(name: str) -> str:
    value = text(name, "UTC")
    try:
        ZoneInfo(value)
    except (KeyError, ValueError, OSError):
        try:
            return zone_name(value)
        except ValueError as error:
            raise ImproperlyConfigured(f"{name}={error}") from None
    return value


def redis_url(name: str) -> str:
    return server_urls.broker(name, text(name))


def data_folder(name: str) -> Path:
    folder = Path(os.path.expanduser(text(name, "data"))).absolute()  # noqa: PTH111 - pathlib's raises on "~nobody"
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
        key = path.read_text("latin-1").strip()
    except OSError as error:
        raise ImproperlyConfigured(f"MACPORTAL_DATA: cannot read {path}: {error.strerror}") from None
    if not key:
        raise ImproperlyConfigured(f"MACPORTAL_DATA: {path} is empty: delete it, and a new key is made")
    return key
