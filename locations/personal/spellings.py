"""Finding one MAC in free text, however a gateway, a browser or a person wrote it."""

import re
from typing import Any

ERASED = "[erased]"
# Punctuation and typographic dashes: as they are, in a URL, and in stored JSON.
_GAP = "(?:[ :._+\u2010-\u2014\u2212-]|%(?:25)?(?:3a|2d|2e|20)|\\\\u(?:201[0-4]|2212))"


class Spellings:
    def __init__(self, mac: str) -> None:
        self.mac = mac
        octets = mac.split(":")
        whole = f"{_GAP}{{0,3}}".join("".join(octets))
        # As `arp` on a Mac prints it: 2:0:5e:a:b:c.
        short = f"{_GAP}".join(f"0?{octet[1]}" if octet[0] == "0" else octet for octet in octets)
        # An IPv6 address that a device makes from its MAC ends so (RFC 4291, appendix A).
        eui_64 = bytes.fromhex(f"{int(octets[0], 16) ^ 2:02x}{''.join(octets[1:3])}fffe{''.join(octets[3:])}")
        groups = [f"{int(group, 16):x}" for group in eui_64.hex(":", 2).split(":")]
        in_address = ":0*".join(groups[1:] if groups[0] == "0" else groups)
        # Python, PostgreSQL and SQLite all read this pattern alike.
        self.pattern = f"{whole}|(?<![0-9a-f])(?:{short}|0*{in_address})(?![0-9a-f])"
        self._compiled = re.compile(self.pattern, re.IGNORECASE)

    def removed_from(self, value: Any) -> Any:
        """A text or a JSON value, with a marker in place of the MAC."""
        if isinstance(value, str):
            return self._compiled.sub(ERASED, value)
        if isinstance(value, list):
            return [self.removed_from(item) for item in value]
        if isinstance(value, dict):
            return {self.removed_from(key): self.removed_from(item) for key, item in value.items()}
        return value

    def are_in(self, value: Any) -> bool:
        return bool(self.removed_from(value) != value)
