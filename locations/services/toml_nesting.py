"""How deep a TOML text goes, found before it is parsed: tomllib's memory grows with the square of a key's length."""

import re

MAX_NESTING = 32

# Texts and comments are matched so as to pass over them. None needs its end, so nothing is scanned twice.
_TOKEN = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?'''
    r"""|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?"""
    r"|#[^\n]*+|(?P<dot>\.)|(?P<open>[\[{])|(?P<close>[\]}])|(?P<end>[\n,=])",
    re.DOTALL,
)


def too_deep_at(text: str) -> int | None:
    """The position at which the open brackets and the dots of one key come to more than the limit."""
    brackets = dots = 0
    for token in _TOKEN.finditer(text):
        match token.lastgroup:
            case "dot":
                dots += 1
            case "open":
                brackets += 1
            case "close":
                brackets, dots = max(brackets - 1, 0), 0
            case "end":
                dots = 0
        if brackets + dots > MAX_NESTING:
            return token.start()
    return None
