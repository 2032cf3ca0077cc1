"""Durations, sizes and days as people write them."""

import re
from datetime import date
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
_LONG_NAMES = {"terabyte": 10**12, "gigabyte": 10**9, "megabyte": 10**6, "kilobyte": 10**3, "byte": 1}
_BYTES = {name.lower(): size for name, size in (_DECIMAL | _BINARY | _LONG_NAMES).items()}
_BYTES |= {f"{name}s": size for name, size in _LONG_NAMES.items()} | {"b": 1}
_NUMBER = re.compile(r"[0-9]+(?:[., '][0-9]+)*")
_AMOUNT = re.compile(rf"({_NUMBER.pattern}) ?([A-Za-z]+)(?:,? and |, | )?")
_THOUSANDS = re.compile(
    r"(?P<whole>[1-9][0-9]{0,2}(?P<mark>[., '])[0-9]{3}(?:(?P=mark)[0-9]{3})*)(?P<rest>[.,][0-9]+)?"
)
_NO_LIMIT = ("unlimited", "no limit", "none", "no cap", "infinite", "never", "\u221e")


def tidy(value: object, what: str) -> str:
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError(f"{value!r} is not {what}")
    text = " ".join(str(value).split())
    if len(text) > _MAX_TEXT:
        raise ValueError(f"{what} has at most {_MAX_TEXT} characters")
    return text


def is_unlimited(value: object) -> bool:
    return isinstance(value, str) and " ".join(value.lower().split()) in _NO_LIMIT


def lacks_unit(value: object) -> bool:
    """Whether `value` is a number alone. Zero needs no unit."""
    return bool(_NUMBER.fullmatch(text := str(value).strip()) and text.strip("0"))


def read_number(digits: str, unit: str) -> Fraction:
    """A point or a comma marks decimals, or thousands where it cannot mark decimals."""
    if grouped := _THOUSANDS.fullmatch(digits):
        mark, rest = grouped["mark"], grouped["rest"] or ""
        if mark in ".," and grouped["whole"].count(mark) == 1 and not rest:
            whole, _, decimals = digits.partition(mark)
            small = f"{whole}.{decimals}".rstrip("0").rstrip(".") + ("" if decimals.endswith("0") else "0")
            raise ValueError(
                f"'{digits} {unit}' could have a thousands separator or decimals: "
                f"write {whole}{decimals} {unit} or {small} {unit}"
            )
        if not rest.startswith(mark):
            digits = grouped["whole"].replace(mark, "") + rest
    if not re.fullmatch("[0-9]+(?:[.,][0-9]+)?", digits):
        raise ValueError(f"{digits!r} is not a number")
    return Fraction(digits.replace(",", "."))


def parse_duration(value: object) -> int:
    """Return the seconds in `5s`, `1h 30m`, `7d` or a bare number."""
    text = tidy(value, "a duration")
    if text.isascii() and text.isdigit():
        text += "s"
    parts = _AMOUNT.findall(text)
    if not parts or _AMOUNT.sub("", text):
        raise ValueError(f"{value!r} is not a duration: write it like 45s, 30m, 1h 30m or 7d")
    for _, unit in parts:
        # A capital M could be months.
        if unit == "M" or unit.lower() not in _SECONDS:
            raise ValueError(f"{value!r} has an unknown unit {unit!r}: use s, m, h, d or w")
    seconds = sum(read_number(digits, unit) * _SECONDS[unit.lower()] for digits, unit in parts)
    if seconds > MAX_DURATION:
        raise ValueError(f"{value!r} is longer than the limit of {format_duration(MAX_DURATION)}")
    if seconds != int(seconds):
        raise ValueError(f"{value!r} is not a whole number of seconds")
    return int(seconds)


def parse_size(value: object) -> int:
    """Return the bytes in `300 MB` (10^6), `300 MiB` (2^20) or a bare number, rounded down."""
    text = tidy(value, "a size")
    if text.isascii() and text.isdigit():
        text += "B"
    match = _AMOUNT.fullmatch(text)
    if not match:
        raise ValueError(f"{value!r} is not a size: write it like 300 MB or 1.5 GiB")
    digits, unit = match.groups()
    if unit.lower() not in _BYTES:
        raise ValueError(f"{value!r} has an unknown unit {unit!r}: use B, kB, MB, GB, TB, KiB, MiB, GiB or TiB")
    if unit[0].isupper() and unit.endswith("b"):
        raise ValueError(f"{value!r} could mean bits: write {unit[:-1]}B for bytes")
    size = int(read_number(digits, unit) * _BYTES[unit.lower()])
    if size > MAX_COUNTER:
        raise ValueError(f"{value!r} is larger than the limit of 2^63 - 1 bytes")
    return size


def parse_day(text: object) -> date:
    try:
        return date.fromisoformat(text if isinstance(text, str) else "")
    except ValueError:
        raise ValueError(f"{text!r} is not a day: write it like 2027-03-31") from None


def duration_with_unit(value: object) -> int:
    """For a form: nobody who types 30 there means seconds."""
    if lacks_unit(value):
        raise ValueError(f"Add a unit, like {value} min, {value} h or {value} d.")
    return parse_duration(value)


def size_with_unit(value: object) -> int:
    """For a form: nobody who types 5000 there means bytes."""
    if lacks_unit(value):
        raise ValueError(f"Add a unit, like {value} MB or {value} GB.")
    return parse_size(value)


def doubt_about_duration(value: object) -> str:
    """A remark on a bare number that is more likely minutes, hours or days than seconds, or else nothing."""
    return f"{value} has no unit, and is read as seconds" if is_bare_and_under(value, 600) else ""


def may_be_months(value: object) -> bool:
    """Whether `value`, given for a long time, is a number of minutes that is as likely meant as months."""
    match = re.fullmatch("([0-9]{1,2}) ?m", str(value).strip())
    return bool(match and (int(match[1]) <= 24 or int(match[1]) in (36, 48)))


def doubt_about_size(value: object) -> str:
    return f"{value} has no unit, and is read as bytes" if is_bare_and_under(value, _DECIMAL["MB"]) else ""


def is_bare_and_under(value: object, limit: int) -> bool:
    return bool(re.fullmatch("[0-9]{1,20}", text := str(value).strip())) and 0 < int(text) < limit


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


def counted(number: float, noun: str, plural: str = "") -> str:
    return f"{int(number):,} {noun if number == 1 else plural or f'{noun}s'}"
