"""Attribute numbers, from the dictionary, and their values as text and bytes."""

import ipaddress
import re
from collections.abc import Callable
from pathlib import Path

from pyrad.dictionary import Dictionary

DICTIONARY = Dictionary(str(Path(__file__).with_name("dictionary")))
VENDOR_SPECIFIC = 26

_ESCAPES = {byte: f"\\x{byte:02x}" for byte in (*range(0x20), ord("\\"), *range(0x7F, 0x100))}
_STRAY_BYTES = {0xDC00 + byte: byte for byte in range(0x80, 0x100)}


def vendor_key(vendor: int, kind: int) -> int:
    """One number for a vendor's attribute, above those of the standard ones."""
    return (vendor + 1) << 8 | kind


def key_of(name: str) -> int:
    attribute = DICTIONARY.attributes[name]
    vendor = DICTIONARY.vendors.GetForward(attribute.vendor)
    return vendor_key(vendor, attribute.code) if vendor else int(attribute.code)


NAME_BY_KEY = {key_of(name): name for name in DICTIONARY.attributes}


def name_of(key: int) -> str:
    """One that the dictionary lacks goes by its number, as FreeRADIUS writes it."""
    return NAME_BY_KEY.get(key) or f"Attr-{f'26.{(key >> 8) - 1}.' if key > 0xFF else ''}{key & 0xFF}"


def encode(key: int, value: bytes) -> bytes:
    if key > 0xFF:
        value = ((key >> 8) - 1).to_bytes(4) + bytes((key & 0xFF, len(value) + 2)) + value
        key = VENDOR_SPECIFIC
    return bytes((key, len(value) + 2)) + value


def number_encoder(key: int) -> Callable[[int], bytes]:
    """Encodes a 32-bit attribute, with its header made ahead."""
    header = encode(key, bytes(4))[:-4]
    return lambda number: header + number.to_bytes(4)


def as_id(raw: bytes) -> str:
    """An identifier as printable ASCII, without the NULs that some gateways pad it with."""
    text = raw.rstrip(b"\0").decode("latin-1")
    return text if text.isascii() and text.isprintable() and "\\" not in text else text.translate(_ESCAPES)


def from_id(text: str) -> bytes:
    return re.sub(r"\\x([0-9a-f]{2})", lambda match: chr(int(match[1], 16)), text).encode("latin-1")


def as_text(raw: bytes) -> str:
    """UTF-8, with each byte that is not read as Latin-1."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode(errors="surrogateescape").translate(_STRAY_BYTES)


def as_typed_text(name: str, raw: bytes) -> str:
    """A value as FreeRADIUS would print it: numbers in decimal, addresses in their usual form."""
    kind = DICTIONARY.attributes[name].type
    if kind == "integer" and len(raw) == 4:
        return str(int.from_bytes(raw))
    if (kind, len(raw)) in (("ipaddr", 4), ("ipv6addr", 16)):
        return str(ipaddress.ip_address(raw))
    return as_text(raw)
