"""Durations and sizes as people write them."""

import re
from fractions import Fraction
from itertools import pairwise

KIB = 1024
MAX_COUNTER = 2**63 - 1
MAX_DURATION = 3650 * 86400
_MAX_TEXT = 64

_SECONDS = {
    name: seconds
    for names, seconds in (
        ("s sec secs second seconds", 1),
        ("m min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", 86400),
        ("w week weeks", 604800),
    )
    for name in names.split()
}
_DECIMAL = {"TB": 10**12, "GB": 10**9, "MB": 10**6, "kB": 10**3}
_BINARY = {"TiB": 2**40, "GiB": 2**30, "MiB": 2**20, "KiB": 2**10}
_BYTES = {name.lower(): size for name, size in (_DECIMAL | _BINARY).items()} | dict.fromkeys(("b", "byte", "bytes"), 1)
_AMOUNT = re.compile(r"([0-9]+(?:\.[0-9]+)?) ?([A-Za-z]+) ?")


def _tidy(value: object, what: str) -> str:
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError(f"{value!r} is not {what}")
    text = " ".join(str(value).split())
    if len(text) > _MAX_TEXT:
        raise ValueError(f"{what} has at most {_MAX_TEXT} characters")
    return text


def parse_duration(value: object) -> int:
    """Return the seconds in `5s`, `1h 30m`, `7d` or a bare number."""
    text = _tidy(value, "a duration")
    if text.isascii() and text.isdigit():
        text += "s"
    parts = _AMOUNT.findall(text)
    if not parts or _AMOUNT.sub("", text):
        raise ValueError(f"{value!r} is not a duration: write it like 45s, 30m, 1h 30m or 7d")
    for _, unit in parts:
        # A capital M could be months.
        if unit == "M" or unit.lower() not in _SECONDS:
            raise ValueError(f"{value!r} has an unknown unit {unit!r}: use s, m, h, d or w")
    seconds = sum(Fraction(number) * _SECONDS[unit.lower()] for number, unit in parts)
    if seconds > MAX_DURATION:
        raise ValueError(f"{value!r} is longer than the limit of {format_duration(MAX_DURATION)}")
    if seconds != int(seconds):
        raise ValueError(f"{value!r} is not a whole number of seconds")
    return int(seconds)


def parse_size(value: object) -> int:
    """Return the bytes in `300 MB` (10^6), `300 MiB` (2^20) or a bare number, rounded down."""
    text = _tidy(value, "a size")
    if text.isascii() and text.isdigit():
        text += "B"
    match = _AMOUNT.fullmatch(text)
    if not match:
        raise ValueError(f"{value!r} is not a size: write it like 300 MB, 1.5 GiB or a number of bytes")
    number, unit = match.groups()
    if unit.lower() not in _BYTES:
        raise ValueError(f"{value!r} has an unknown unit {unit!r}: use B, kB, MB, GB, TB, KiB, MiB, GiB or TiB")
    if unit[0].isupper() and unit.endswith("b"):
        raise ValueError(f"{value!r} could mean bits: write {unit[:-1]}B for bytes")
    size = int(Fraction(number) * _BYTES[unit.lower()])
    if size > MAX_COUNTER:
        raise ValueError(f"{value!r} is larger than the limit of 2^63 - 1 bytes")
    return size


def format_duration(seconds: int) -> str:
    """Write `seconds` so that `parse_duration` reads the same number back."""
    parts = []
    for unit, size in (("d", 86400), ("h", 3600), ("m", 60), ("s", 1)):
        # People say 24h and 36h, but 2d.
        if seconds >= (2 * size if unit == "d" else size):
            parts.append(f"{seconds // size}{unit}")
            seconds %= size
    return " ".join(parts) or "0s"


def format_size(size: int) -> str:
    """Write `size` in the shortest way that `parse_size` reads back exactly."""
    spellings = [f"{size} B"]
    for unit, step in (_DECIMAL | _BINARY).items():
        if size >= step and size * 100 % step == 0:
            whole, hundredths = divmod(size * 100 // step, 100)
            spellings.append(f"{whole}.{hundredths:02}".rstrip("0").rstrip(".") + f" {unit}")
    return min(reversed(spellings), key=lambda spelling: spelling.index(" "))


def rough_size(size: int, *, like: int | None = None) -> str:
    """Write `size` for reading, in the family of units (MB or MiB) that the quota `like` is written in."""
    binary = format_size(size if like is None else like).endswith("iB")
    for unit, step in (_BINARY if binary else _DECIMAL).items():
        if size >= step:
            return f"{size / step:.1f}".removesuffix(".0") + f" {unit}"
    return f"{size} B"


def rough_duration(seconds: int) -> str:
    """Write `seconds` for reading, in its two largest units: `3 h 12 min`."""
    units = (("d", 86400), ("h", 3600), ("min", 60), ("s", 1))
    for (unit, size), (minor, minor_size) in pairwise(units):
        if seconds >= size:
            rest = seconds % size // minor_size
            return f"{seconds // size} {unit}" + (f" {rest} {minor}" if rest else "")
    return f"{seconds} s"
