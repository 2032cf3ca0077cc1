"""Reading a request's JSON."""

from typing import Any

from django.http import HttpRequest
from ninja.parser import Parser

MAX_DEPTH = 20
_TOO_DEEP = f"its lists or objects are nested deeper than the limit of {MAX_DEPTH}"


class ShallowJson(Parser):
    """A body that Python can only just parse would overflow the stack later, in whatever walks or quotes it."""

    def parse_body(self, request: HttpRequest) -> dict[str, Any]:
        try:
            body = super().parse_body(request)
        except RecursionError:
            raise ValueError(_TOO_DEEP) from None
        level: list[Any] = [body]
        for _ in range(MAX_DEPTH):
            level = [inner for outer in level for inner in _members(outer) if isinstance(inner, list | dict)]
        if level:
            raise ValueError(_TOO_DEEP)
        return body


def _members(value: Any) -> Any:
    return value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
