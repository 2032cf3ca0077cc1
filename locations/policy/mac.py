"""One spelling for each MAC address."""

import re

_SPELLING = re.compile(
    r"[0-9a-f]{12}|[0-9a-f]{4}(?:[:.-][0-9a-f]{4}){2}|[0-9a-f]{2}(?:[:.-][0-9a-f]{2}){5}|[0-9a-f]{6}[:.-][0-9a-f]{6}"
)


def parse_mac(text: str) -> str:
    """Return a device's address as `aa:bb:cc:dd:ee:ff`. A realm and trailing padding are ignored."""
    spelling = text.partition("@")[0].rstrip("\0 ").lower()
    if not _SPELLING.fullmatch(spelling):
        raise ValueError(f"{text[:64]!r} is not a MAC address: write it like aa:bb:cc:dd:ee:ff or aabb.ccdd.eeff")
    octets = bytes.fromhex(spelling.replace(".", "").replace(":", "").replace("-", ""))
    if octets[0] & 1 or not any(octets):
        raise ValueError(f"{text[:64]!r} is an all-zero or multicast MAC address, which no device has")
    return octets.hex(":")


def is_private(mac: str) -> bool:
    """Whether the address is locally administered, as the randomised ones of phones are."""
    return bool(int(mac[:2], 16) & 2)
