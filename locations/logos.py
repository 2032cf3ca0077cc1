"""A location's logo: any common picture, shrunk to a data: URL that the visitor's page can hold."""

import base64
import binascii
import hashlib
import re
from functools import lru_cache
from pathlib import Path
from urllib.parse import unquote

# With these characters in it, the visitor's page stays under 30 kB.
MAX_LOGO = 16_000
MAX_FILE = 10_000_000
TOO_LARGE = "the file is larger than the limit of 10 MB: save the logo at a smaller size"
_KINDS = "a PNG, JPEG, WebP, GIF, AVIF or BMP picture"
_DATA_URL = re.compile(r"data:([^,]{0,100}),", re.IGNORECASE)


def logo_from_text(text: str) -> str:
    """The stored form of a data: URL. What this returns, it returns unchanged."""
    if not (text := text.strip()):
        return ""
    if not (head := _DATA_URL.match(text)):
        raise ValueError("must be a data: URL, like data:image/png;base64,iVBOR... Only loadsite reads a file's path")
    if len(text) > 2 * MAX_FILE:
        raise ValueError(TOO_LARGE)
    body = unquote(text[head.end() :])
    if not head[1].lower().endswith(";base64"):
        raise ValueError(not_a_picture(body[:2000].encode(errors="replace")))
    try:
        raw = base64.b64decode("".join(body.split()).rstrip("=").encode() + b"==")
    except (binascii.Error, UnicodeError):
        raise ValueError("the data: URL is cut short, or is not base64") from None
    return logo_from_bytes(raw)


def logo_from_file(path: Path) -> str:
    try:
        found = path.stat()
        if not path.is_file():
            raise ValueError(f"{path} is not a file")
        if found.st_size > MAX_FILE:
            raise ValueError(TOO_LARGE)
        return _from_file(path.resolve(), found.st_mtime_ns, found.st_size)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None


# A chain's locations all name one file.
@lru_cache(maxsize=256)
def _from_file(path: Path, *version: int) -> str:
    return logo_from_bytes(path.read_bytes())


def logo_from_bytes(raw: bytes) -> str:
    if len(raw) > MAX_FILE:
        raise ValueError(TOO_LARGE)
    return _from_small(raw) if len(raw) < MAX_LOGO else _fitted(raw)


def bytes_of(logo: str) -> bytes:
    return base64.b64decode(logo.partition(",")[2])


def kind_of(logo: str) -> str:
    """Like png."""
    return logo[:30].partition(";")[0].removeprefix("data:image/")


def summary_of(logo: str) -> str:
    """A few words that differ between any two logos, for a history or a list of changes."""
    if not logo:
        return ""
    digest = hashlib.sha256(logo.encode()).hexdigest()[:12]
    return f"{kind_of(logo).upper()}, {len(logo) * 3 / 4000:.1f} kB, {digest}"


def not_a_picture(start: bytes) -> str:
    if b"<svg" in start.lower():
        return "SVG is not taken, since it can hold scripts: export the logo as PNG"
    return f"this is not {_KINDS}: export the logo as PNG"


def _fitted(raw: bytes) -> str:
    from locations.pictures import fitted  # here, so that workers and commands do not load Pillow

    return fitted(raw)


_from_small = lru_cache(maxsize=256)(_fitted)
