"""Making, checking and revoking API tokens."""

import hashlib
import secrets
from datetime import timedelta

from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.utils import timezone

from locations.errors import Refused
from locations.models import ApiToken

# A fixed start lets logs and secret scanners recognise a token.
MARK = "mpt_"
_NOTE_USE_EVERY = timedelta(minutes=1)


def _digest(text: str) -> str:
    # 256 random bits cannot be guessed, so a slow password hash would add nothing.
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def may_act_as(staff: User, user: User) -> bool:
    """Whether `staff` can already do all that a token of `user` could."""
    if staff.is_superuser or staff.pk == user.pk:
        return True
    return user.is_active and not user.is_superuser and user.get_all_permissions() <= staff.get_all_permissions()


def issue(*, user: User, name: str, by: User | str, lifetime: int | None = None) -> tuple[ApiToken, str]:
    """Return the stored token and its text, which is kept nowhere. `by` is a text only for the command line."""
    if isinstance(by, User) and not may_act_as(by, user):
        raise Refused(f"{user} can do things that you cannot, so you cannot make a token for that user.")
    if not user.is_active:
        raise Refused(f"{user} is not active, so a token would not work.")
    if lifetime is not None and lifetime < 1:
        raise Refused("A token must last at least 1s.")
    text = MARK + secrets.token_hex(32)
    token = ApiToken(name=name.strip(), user=user, prefix=text[:12], digest=_digest(text), created_by=str(by)[:200])
    token.expires_at = None if lifetime is None else token.created_at + timedelta(seconds=lifetime)
    try:
        token.full_clean()
    except ValidationError as error:
        raise Refused(f"The token's name is not valid: {error.messages[0]}") from None
    token.save()
    return token, text


def revoke(*, token: ApiToken, by: User | str) -> None:
    ApiToken.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=timezone.now(), revoked_by=str(by)[:200])


def authenticate(text: str) -> ApiToken | None:
    """The working token with this text."""
    token = ApiToken.objects.select_related("user").filter(digest=_digest(text)).first()
    if token is None or token.state != "active":
        return None
    now = timezone.now()
    if token.last_used_at is None or now - token.last_used_at > _NOTE_USE_EVERY:
        ApiToken.objects.filter(pk=token.pk).update(last_used_at=now)
    return token
