"""Reading `.env` as people and editors save it. django-environ's own reader skips a line that it cannot read."""

import codecs
import os
import re
from pathlib import Path

from django.core.exceptions import ImproperlyConfigured

MAX_SIZE = 2**20
_MARKS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)}
_ASSIGNMENT = re.compile(r"(?:export\s+)?([A-Za-z_][A-Za-z0-9_]*)\s*=(.*)")
_QUOTED = re.compile(r"""(?:'([^']*)'|"((?:[^"\\]|\\.)*)")\s*(?:#.*)?""")


def load_env_file(named: str) -> None:
    """Add the variables of the named file, or else of `.env` if there is one. The environment wins over them."""
    path = Path(named or ".env")
    try:
        # A folder named .env is a virtual environment. os.path, unlike pathlib, takes a closed folder for an empty one.
        if not named and not os.path.isfile(path):  # noqa: PTH113
            return
        with path.open("rb") as file:
            variables = parse(file.read(MAX_SIZE + 1))
    except OSError as error:
        raise ImproperlyConfigured(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise ImproperlyConfigured(f"{path}: {error}") from None
    for name, value in variables.items():
        try:
            os.environ.setdefault(name, value)
        except UnicodeEncodeError:
            raise ImproperlyConfigured(f"{path}: this locale cannot hold {name}: set LC_ALL=C.UTF-8") from None


def parse(raw: bytes) -> dict[str, str]:
    """Raises ValueError. Its message never repeats a value, which may be a secret."""
    if len(raw) > MAX_SIZE:
        raise ValueError("the file is larger than the limit of 1 MiB")
    encoding = next((name for name, marks in _MARKS.items() if raw.startswith(marks)), "utf-8-sig")
    variables: dict[str, str] = {}
    # A comment may be in any code page, so bytes that are not text matter only in the lines that count.
    for number, line in enumerate(re.split(r"\r\n|\r|\n", raw.decode(encoding, "replace")), 1):
        if (line := line.strip().removeprefix("\ufeff")) and not line.startswith("#"):
            try:
                name, value = _assignment(line)
                if variables.setdefault(name, value) != value:
                    raise ValueError(f"{name} is already set above, to something else")
            except ValueError as error:
                raise ValueError(f"line {number}: {error}") from None
    return variables


def _assignment(line: str) -> tuple[str, str]:
    not_text = ValueError("this is not UTF-8 text: save the file as UTF-8")
    if "\0" in line:
        raise not_text
    if not (match := _ASSIGNMENT.fullmatch(line)):
        raise ValueError("expected NAME=value")
    name, value = match[1], _value(match[2])
    if "\ufffd" in value:
        raise not_text
    return name, value


def _value(written: str) -> str:
    if written.lstrip().startswith(("\u201c", "\u201d", "\u201e", "\u2018", "\u2019")):
        raise ValueError("the value has curly quotes: use straight ones")
    if not written.lstrip().startswith(("'", '"')):
        return re.split(r"\s#", written, maxsplit=1)[0].strip()
    if not (match := _QUOTED.fullmatch(written.strip())):
        raise ValueError("the value's quote is not closed, or text follows it")
    return match[1] if match[1] is not None else re.sub(r'\\(["\\])', r"\1", match[2])
