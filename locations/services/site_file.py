"""The site file: packages, locations and gateways as TOML."""

import tomllib
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, BinaryIO

import tomli_w

from locations.errors import Refused
from locations.models import Gateway, Location, Package
from locations.services.site_entries import MODELS, SiteObject, as_entry

MAX_SITE_FILE = 20 * 2**20


def read_site(file: BinaryIO) -> dict[str, list[dict[str, Any]]]:
    """The file's entries by kind, for `apply_entries`."""
    raw = file.read(MAX_SITE_FILE + 1)
    if len(raw) > MAX_SITE_FILE:
        raise Refused("the file is larger than the limit of 20 MiB: split it, and load the parts in turn")
    text = _decode(raw).replace("\r\n", "\n").replace("\r", "\n")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise Refused(f"not valid TOML: {error}{_hint(text)}") from None
    for kind, entries in document.items():
        if kind not in MODELS:
            close = get_close_matches(kind.lower(), MODELS, n=1) or MODELS
            raise Refused(f"unknown section {kind!r}: use " + " or ".join(f"[[{name}]]" for name in close))
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            raise Refused(f"each {kind} must start with [[{kind}]], in double brackets")
    return document


def _decode(raw: bytes) -> str:
    encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    if encoding != "utf-16" and b"\0" in raw:
        raise Refused("the file is not UTF-8 text: save it as UTF-8")
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise Refused(f"line {line} is not UTF-8 text: save the file as UTF-8") from None


def _hint(text: str) -> str:
    if any(quote in text for quote in "\u201c\u201d\u2018\u2019"):
        return ". The file has curly quotes; TOML needs straight ones"
    if "\u00a0" in text:
        return ". The file has no-break spaces; TOML needs plain ones"
    return ". Put a pattern with backslashes in single quotes" if "\\" in text else ""


def write_site(*, secrets: bool = False) -> str:
    stored: dict[str, Iterable[SiteObject]] = {
        "package": Package.objects.all(),
        "location": Location.objects.select_related("package"),
        "gateway": Gateway.objects.select_related("default_location"),
    }
    blocks = []
    for kind, things in stored.items():
        for thing in things:
            lines = [f"{key} = {_inline(value)}" for key, value in as_entry(kind, thing, secrets=secrets).items()]
            blocks.append("\n".join([f"[[{kind}]]", *lines, ""]))
    return "\n".join(blocks)


def _inline(value: object) -> str:
    """One value on one line. Left to itself, tomli-w turns nested tables into sections."""
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, dict):
        return "{ " + ", ".join(tomli_w.dumps({key: item}).strip() for key, item in value.items()) + " }"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()
