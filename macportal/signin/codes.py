"""The codes of an authenticator app (RFC 6238) and recovery codes, as they are made and as people type them."""

import base64
import hashlib
import secrets
import unicodedata
from urllib.parse import quote, urlencode

from django_otp.oath import TOTP

_DIGITS = 6
_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # none that is mistaken for another on paper
_RECOVERY_LENGTH = 12


def new_key() -> str:
    return base64.b32encode(secrets.token_bytes(20)).decode()


def new_recovery_code() -> str:
    return "-".join(in_fours("".join(secrets.choice(_LETTERS) for _ in range(_RECOVERY_LENGTH))))


def in_fours(text: str) -> list[str]:
    return [text[start : start + 4] for start in range(0, len(text), 4)]


def app_link(*, key: str, account: str) -> str:
    """What the QR code holds."""
    return f"otpauth://totp/macportal:{quote(account, safe='@')}?{urlencode({'secret': key, 'issuer': 'macportal'})}"


def _bare(typed: str) -> str:
    """Without case, spaces, dashes, or the marks that come along with copied text."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", typed).casefold()))


def step_of(typed: str, key: str, *, after: int = -1) -> int | None:
    """The half minute whose code this is: the present one or, for a clock that is a little off, one beside it."""
    digits, totp = _bare(typed), TOTP(base64.b32decode(key), digits=_DIGITS)
    totp.time = totp.time  # or it would read the clock anew for each step
    if len(digits) == _DIGITS and digits.isdecimal() and totp.verify(int(digits), tolerance=1, min_t=after + 1):
        return int(totp.t())
    return None


def digest_of(typed: str) -> str:
    # Whoever can read a digest can read the app's key beside it, so a slow hash would add nothing.
    return hashlib.sha256(_bare(typed).encode()).hexdigest()
