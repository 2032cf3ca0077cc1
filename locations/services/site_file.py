"""The site file: packages, locations and gateways as TOML."""

import re
import tomllib
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any, BinaryIO

import tomli_w

from locations.errors import Refused
from locations.models import Location, Package
from locations.services.site_entries import FIELDS, MODELS, Entry, SiteObject, as_entry, stored_gateways
from locations.services.toml_nesting import MAX_NESTING, too_deep_at

MAX_SITE_FILE = 20 * 2**20
_URL = re.compile(r"\s*(data:|https?://)", re.IGNORECASE)
_HINTS = (
    ("\u201c\u201d\u2018\u2019", "The line has curly quotes; TOML needs straight ones"),
    ("\u00a0", "The line has no-break spaces; TOML needs plain ones"),
    ("\\", "Put a text with backslashes in single quotes"),
    ("`", "Remove the ``` lines that were copied with the text"),
)


def read_site(file: BinaryIO, folder: Path | None = None) -> dict[str, list[dict[str, Any]]]:
    """The file's entries by kind, for `apply_entries`. With a `folder`, a logo may be a path from there."""
    raw = file.read(MAX_SITE_FILE + 1)
    if len(raw) > MAX_SITE_FILE:
        raise Refused("the file is larger than the limit of 20 MiB: split it, and load the parts in turn")
    text = _decode(raw).replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\n\ufeff", "\n")  # the byte-order marks of files that were joined
    document = _parse(text)
    for kind, entries in document.items():
        if kind not in MODELS:
            close = get_close_matches(kind.lower(), MODELS, n=1) or MODELS
            raise Refused(f"unknown section {kind!r}: use " + " or ".join(f"[[{name}]]" for name in close))
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            raise Refused(f"each {kind} must start with [[{kind}]], in double brackets")
    for entry in document.get("location", ()):
        logo = entry.get("portal_logo")
        if folder and isinstance(logo, str) and logo.strip() and not _URL.match(logo):
            entry["portal_logo"] = folder / logo.strip().replace("\\", "/")
    return document


def _parse(text: str) -> dict[str, Any]:
    too_deep = too_deep_at(text)
    try:
        document = tomllib.loads(text[:too_deep])
    except (ValueError, RecursionError) as error:
        # An earlier mistake comes first, since brackets that were left open look like nesting.
        if too_deep is None or "end of document" not in str(error):
            raise Refused(f"not valid TOML: {error}{_hint(text, error)}") from None
    if too_deep is not None:
        line = text.count("\n", 0, too_deep) + 1
        raise Refused(
            f"line {line} is nested deeper than the limit of {MAX_NESTING} levels of brackets and dotted keys"
        )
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


def _hint(text: str, error: Exception) -> str:
    """The likely cause, by the line that failed. The line itself is never shown, as it may hold a secret."""
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1 if number else -1]
    return next((f". {hint}" for marks, hint in _HINTS if any(mark in line for mark in marks)), "")


def write_site(*, secrets: bool = False, write_logo: Callable[[str], str] = str) -> str:
    """`write_logo` is given each different logo once, and returns what the file says for it."""
    written = cache(write_logo)
    with_logo = Location.objects.exclude(portal_logo="").values_list("pk", "portal_logo")
    logos = {pk: written(logo) for pk, logo in with_logo.iterator(100)}
    stored: dict[str, Iterable[SiteObject]] = {
        "package": Package.objects.all(),
        "location": Location.objects.select_related("package"),
        "gateway": stored_gateways(),
    }
    blocks = []
    for kind, things in stored.items():
        # Sorted here, as are tables' keys, so that every database gives the same file.
        for thing in sorted(things, key=attrgetter(FIELDS[kind][0])):
            logo = {"portal_logo": logos[thing.pk]} if kind == "location" and thing.pk in logos else {}
            blocks.append(write_entry(kind, as_entry(kind, thing, secrets=secrets) | logo))
    return "\n".join(blocks)


def write_entry(kind: str, entry: Entry) -> str:
    return "\n".join([f"[[{kind}]]", *(f"{key} = {_inline(value)}" for key, value in entry.items()), ""])


def _inline(value: object) -> str:
    """One value on one line. Left to itself, tomli-w turns nested tables into sections."""
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, dict):
        return "{ " + ", ".join(tomli_w.dumps({key: item}).strip() for key, item in sorted(value.items())) + " }"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()
