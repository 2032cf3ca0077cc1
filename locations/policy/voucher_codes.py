"""What a voucher's code looks like, and how it is read back from what somebody typed."""

import re
import unicodedata

# No two look alike in print or handwriting: left out are 0 O Q, 1 I L, 2 Z, 5 S, 6 G, 8 B and U V.
ALPHABET = "ACDEFHJKMNPRTWXY3479"
LENGTH = 12  # 51.9 bits
MAX_TYPED = 100
_GROUP = 4
# Something in a sentence that could be a code.
IN_TEXT = re.compile(r"\b" + r"\W{0,3}".join([f"[{ALPHABET}]{{{_GROUP}}}"] * (LENGTH // _GROUP)) + r"\b", re.IGNORECASE)


def read_code(text: str) -> str | None:
    """The stored spelling, or None if no code is written so. Case, spaces and every kind of dash do not matter."""
    if len(text) > MAX_TYPED:
        return None
    code = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text))).upper()
    return code if len(code) == LENGTH and set(code) <= set(ALPHABET) else None


def show_code(code: str) -> str:
    """The dashes also keep a spreadsheet from taking a code such as 34E9... for a number."""
    return "-".join(code[at : at + _GROUP] for at in range(0, len(code), _GROUP))
