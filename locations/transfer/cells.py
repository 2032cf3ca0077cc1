"""Texts in cells. What `guard` writes, a spreadsheet leaves alone and `text` reads back exactly."""

import json
import re
import unicodedata
from collections.abc import Callable, Mapping

from locations.policy.mac import parse_mac
from locations.transfer.report import quoted
from locations.transfer.sheet_cells import DIGITS_KEPT, DateCell, NumberCell, TimeCell, UnreadableCell

UNLIMITED = "unlimited"
PADDING = " \t\r\n\0\xa0\u200b\u3000\ufeff"
NULLS = frozenset(("", "NULL", "null", "Null", "\\N", "(NULL)", "(null)", "[NULL]"))

_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@\uff1d\uff0b\uff0d\uff20]")
_EXPONENT = re.compile(r"[0-9]([.,][0-9]+)?[eE]\+[0-9]+|[0-9][.,][0-9]+[eE][0-9]+")
_ALL_DIGITS_SHOWN = re.compile(r"([1-9])[.,]([0-9]+)[eE]\+?([0-9]{1,2})")
_WITH_POINT = re.compile(r"([0-9]+)[.,]0{1,2}")
# Four groups with points would be an IP address.
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(([,\s][0-9]{3})+|(\.[0-9]{3}){2})")
# As Excel saves them in English, German, French, Spanish, Italian, Dutch and Russian, and as LibreOffice does.
_ERROR = re.compile(
    r"#(N/A|NV|N/D|N/B|\u041d/\u0414|GETTING_DATA|#{3,}|\xbf?(NAME|NOM|NOMBRE|NOME|NAAM|\u0418\u041c\u042f)\?"
    r"|\xa1?(REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|ERROR|FIELD|BEZUG|WERT|ZAHL|VALEUR|NOMBRE|VALOR|VALORE|RIF|WAARDE|VERW"
    r"|\u0417\u041d\u0410\u0427|\u0421\u0421\u042b\u041b\u041a\u0410)!)|Err:5[0-9]{2}"
)
_KEPT_AS_TEXT = re.compile(r'="([^"]+)"')  # how reports keep a spreadsheet from dropping zeros
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_SHORT_DATE = re.compile(rf"[0-9]{{1,2}}(-|\. ){_MONTH}(-[0-9]{{2}})?|{_MONTH}-[0-9]{{2}}", re.IGNORECASE)
_MISREAD = re.compile("|".join(pattern.pattern for pattern in (_EXPONENT, _WITH_POINT, _GROUPED, _ERROR)))
_AS_TEXT = "export it again, and keep it out of a spreadsheet or open the column there as text"
_FLAGS = dict.fromkeys(("yes", "y", "true", "t", "on", "1", "1.0"), True)
_FLAGS |= dict.fromkeys(("no", "n", "false", "f", "off", "0", "0.0"), False)


def _needs_guard(value: str) -> bool:
    bare = value.lstrip("'")
    return bool(bare) and bool(
        _FORMULA.match(bare) or bare in NULLS or _MISREAD.fullmatch(bare) or not unicodedata.is_normalized("NFC", bare)
    )


def guard(value: str) -> str:
    return f"'{value}" if _needs_guard(value) else value


def unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else cell


def readable(cell: str) -> str:
    """The cell, unless a spreadsheet has left something in it that is a value in no column."""
    if isinstance(cell, UnreadableCell):
        raise ValueError(cell.cause)
    if cell.startswith(("#", "Err:")) and _ERROR.fullmatch(cell):
        raise ValueError(f"{quoted(cell)} is a spreadsheet's error, not a value")
    return kept[1] if cell.startswith("=") and (kept := _KEPT_AS_TEXT.fullmatch(cell)) else cell


def check_not_converted(cell: str) -> None:
    """Refuse what was typed as a text and is now a date, a time or a number that shows other characters."""
    if isinstance(cell, DateCell | TimeCell):
        kind = "date" if isinstance(cell, DateCell) else "time"
        raise ValueError(f"a spreadsheet has turned this into the {kind} {cell.replace('T', ' ')}: {_AS_TEXT}")
    if isinstance(cell, NumberCell):
        if not cell.isdigit():  # 10.10 and 10.1 are one number, and so are any two that differ in a 16th digit
            raise ValueError(_lost_digits(cell))
        if cell.decorated:
            raise ValueError(f"a spreadsheet holds the number {cell} here, and shows it as something else: {_AS_TEXT}")


def _lost_digits(cell: str) -> str:
    return f"a spreadsheet has turned this into the number {cell}, which loses digits: {_AS_TEXT}"


def looks_like_a_date(name: str) -> bool:
    """Whether a spreadsheet may have made it of something like 1-2 or 3/14, and saved it so."""
    return bool(_SHORT_DATE.fullmatch(name))


def prose(cell: str) -> str:
    """Free text. Unlike a name, it may hold emoji with their invisible joiners."""
    if (exact := unguard(cell)) != cell:
        return exact
    check_not_converted(cell := readable(cell))
    return unicodedata.normalize("NFC", cell)


def text(cell: str) -> str:
    if not (name := prose(cell).replace("\xa0", " ")).isprintable():
        raise ValueError(f"{quoted(cell)} holds a line break or another invisible character: remove it")
    return name


def code(cell: str) -> str:
    """A name that may be all digits, which a spreadsheet then takes for a number."""
    check_not_converted(cell)
    whole = _WITH_POINT.fullmatch(cell)
    if _EXPONENT.fullmatch(cell) or (whole and len(whole[1]) > DIGITS_KEPT):
        raise ValueError(_lost_digits(cell))
    if whole and len(whole[1]) > 2:
        return whole[1]
    if whole or _GROUPED.fullmatch(cell):
        raise ValueError(f"{quoted(cell)} looks formatted as a number: write the bare digits, or '{cell} to keep it so")
    return text(cell)


def plain_digits(cell: str) -> str:
    """A number without its formatting, if every digit of it is still there. Any other cell stays as it is."""
    plain = unicodedata.normalize("NFKC", cell)
    if _GROUPED.fullmatch(plain):
        return re.sub(r"\D", "", plain)
    if (whole := _ALL_DIGITS_SHOWN.fullmatch(plain)) and len(whole[2]) == int(whole[3]):
        return whole[1] + whole[2]
    return plain if plain.isdigit() else cell


def mac(cell: str) -> str:
    check_not_converted(cell)
    if _EXPONENT.fullmatch(cell):
        raise ValueError(_lost_digits(cell))
    # 2000000000e2 and 200000000000 are one number, and so are 0200000001e0 and 000200000001.
    if isinstance(cell, NumberCell) and (cell.endswith("0") or cell.startswith("00")):
        raise ValueError(f"a spreadsheet holds this MAC as the number {cell}, and may have changed it: {_AS_TEXT}")
    try:
        return parse_mac(cell)
    except ValueError:
        bare = code(cell.lstrip("'"))
        if bare.isascii() and bare.isdigit() and len(bare) < 12:
            cause = f"{quoted(cell)} is too short for a MAC, as when a spreadsheet drops leading zeros: {_AS_TEXT}"
            raise ValueError(cause) from None
        if len(octets := re.split("[-: ]", bare)) == 6 and all(0 < len(octet) <= 2 for octet in octets):
            return parse_mac(":".join(octet.zfill(2) for octet in octets))
        return parse_mac(bare.removeprefix("0x").replace(" ", "-"))


def flag(cell: str) -> bool:
    if cell.lower() not in _FLAGS:
        raise ValueError(f"{quoted(cell)} is not yes or no")
    return _FLAGS[cell.lower()]


def amount(limit: int | None) -> int | str:
    return UNLIMITED if limit is None else limit


def write_keys(keys: list[str]) -> str:
    plain = "|".join(keys)
    return json.dumps(keys, ensure_ascii=False) if plain.startswith("[") or "|" in "".join(keys) else plain


def keys(cell: str) -> list[str]:
    if not unguard(cell).startswith("["):
        return [key.strip() for key in code(cell).split("|") if key.strip()]
    try:
        found = json.loads(unguard(cell))
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, list) or not all(isinstance(key, str) for key in found):
        raise ValueError(f'{quoted(cell)} is not a list of keys: write it like VLAN_1|VLAN_2 or ["a|b", "c"]')
    return found


def write_lists(lists: Mapping[str, int] | None) -> str:
    return ";".join(f"{name}={size}" for name, size in sorted((lists or {}).items()))


def lists(cell: str, size: Callable[[str], int]) -> dict[str, int]:
    found = {}
    for part in filter(str.strip, text(cell).split(";")):
        name, _, written = map(str.strip, part.rpartition("="))
        if not name or name in found:
            raise ValueError(f"{quoted(cell)} does not give each list once: write it like video=1048576;music=0")
        found[name] = size(written)
    return found
