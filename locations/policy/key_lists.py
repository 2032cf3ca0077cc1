"""A location's keys as people type them: one a line, or several in a row."""

import re

_SEPARATOR = re.compile(r"\s*[,;|\t]\s*")
_SEVERAL_NUMBERS = re.compile(r"[0-9]+(?: +[0-9]+)+|[0-9]{2,4} ?[-\u2013] ?[0-9]{2,4}")


def may_be_several(key: str) -> bool:
    """A gateway's own lists, like slot=0;port=13, are one key."""
    return bool(_SEVERAL_NUMBERS.fullmatch(key) or (_SEPARATOR.search(key) and "=" not in key))


def read_keys(text: str) -> list[str]:
    return [key for line in filter(None, map(str.strip, text.splitlines())) for key in _keys_in(line)]


def write_keys(keys: list[str]) -> str:
    """A text that `read_keys` reads back exactly."""
    return "\n".join(_quoted(key) if may_be_several(key) or _unquoted(key) else key for key in keys)


def _keys_in(line: str) -> list[str]:
    if key := _unquoted(line):
        return [key]
    if not may_be_several(line):
        return [line]
    parts = [_unquoted(part) or part for part in _SEPARATOR.split(line) if part]
    # 700, 701 and VLAN_1, VLAN_2 differ in their numbers alone. Cafe, Nord may be one name.
    shapes = {re.sub("[0-9]+", "0", part) for part in parts}
    if len(shapes) == 1 and "0" in min(shapes) and not any(map(may_be_several, parts)):
        return parts
    raise ValueError(
        f"Is {line[:60]!r} one key or several? Put each key on a line of its own, or one key in double quotes."
    )


def _quoted(key: str) -> str:
    return '"' + key.replace('"', '""') + '"'


def _unquoted(text: str) -> str | None:
    return text[1:-1].replace('""', '"') if re.fullmatch('"(?:[^"]|"")+"', text) else None
