"""What a location may say on the visitor's page."""

import re
import unicodedata
from urllib.parse import urlsplit

MAX_MESSAGE = 500
MAX_LINK = 500


def with_plain_breaks(text: str) -> str:
    """Browsers, Windows and word processors each have their own line break."""
    return "\n".join(line.rstrip() for line in text.replace("\t", " ").splitlines()).strip()


def checked_message(text: str) -> str:
    message = with_plain_breaks(text)
    if len(message) > MAX_MESSAGE:
        raise ValueError(f"has {len(message):,} characters, and the limit is {MAX_MESSAGE}")
    # Not `isprintable`: emoji and several scripts need invisible joiners.
    if odd := next((mark for mark in message if mark != "\n" and unicodedata.category(mark) in ("Cc", "Cs")), None):
        raise ValueError(f"holds the control character U+{ord(odd):04X}: remove it")
    return message


def checked_link(text: str) -> str:
    if not (link := text.strip()):
        return ""
    if len(link) > MAX_LINK:
        raise ValueError(f"has {len(link):,} characters, and the limit is {MAX_LINK}")
    if not (scheme := re.match("https?://", link, re.IGNORECASE | re.ASCII)):
        raise ValueError("must start with https:// or http://, like https://example.org/wifi")
    if not link.isprintable() or re.search(r'[\s\\<>"]', link):
        raise ValueError("must not hold spaces, line breaks, backslashes, quotes or angle brackets: a space is %20")
    try:
        parts = urlsplit(link)
        is_whole = bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_whole = False
    if not is_whole:
        raise ValueError("has no valid host or port: write it like https://example.org/wifi")
    if "@" in parts.netloc:
        raise ValueError("must not hold a user name or password, since every visitor can read it")
    return scheme[0].lower() + link[scheme.end() :]
