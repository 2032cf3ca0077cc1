"""Setting up, checking and removing a user's second factor."""

import logging
from enum import Enum, auto

from django.contrib.auth.models import User
from django.db import IntegrityError, transaction

from locations.errors import Refused
from macportal.models import RecoveryCode, SecondFactor
from macportal.signin import codes, lockout

logger = logging.getLogger(__name__)

RECOVERY_CODES = 10


class Verdict(Enum):
    APP_CODE = auto()
    RECOVERY_CODE = auto()
    USED_BEFORE = auto()
    WRONG = auto()
    LOCKED_OUT = auto()


def enrol(*, user: User, key: str, typed: str) -> tuple[SecondFactor, list[str]]:
    """Return the factor and its recovery codes, whose text is kept nowhere."""
    if (step := codes.step_of(typed, key)) is None:
        raise Refused("That is not the code for this key. Try the next one, and check the clock of the phone.")
    try:
        with transaction.atomic():
            factor = SecondFactor.objects.create(user=user, key=key, last_step=step)
            recovery_codes = _add_recovery_codes(factor)
    except IntegrityError:
        raise Refused("A second factor was set up for you a moment ago. Reload this page.") from None
    logger.info("The user %r set up a second factor", user.username)
    return factor, recovery_codes


@transaction.atomic
def spend_code(*, factor: SecondFactor, typed: str) -> Verdict:
    """Requests take turns here, so two cannot use one code, and many at once get no more guesses."""
    if (held := _held(factor)) is None:
        return Verdict.WRONG
    if lockout.is_locked_out(held.user):
        return Verdict.LOCKED_OUT
    if (step := codes.step_of(typed, held.key, after=held.last_step)) is not None:
        held.last_step = step
        held.save(update_fields=["last_step"])
        verdict = Verdict.APP_CODE
    elif held.recovery_codes.filter(digest=codes.digest_of(typed)).delete()[0]:
        logger.info("The user %r used a recovery code", held.user.username)
        verdict = Verdict.RECOVERY_CODE
    else:
        return _refuse(held, typed)
    lockout.forget_failures(held.user)
    return verdict


def _refuse(factor: SecondFactor, typed: str) -> Verdict:
    lockout.count_failure(factor.user)
    if lockout.is_locked_out(factor.user):
        return Verdict.LOCKED_OUT
    return Verdict.WRONG if codes.step_of(typed, factor.key) is None else Verdict.USED_BEFORE


@transaction.atomic
def renew_recovery_codes(*, factor: SecondFactor) -> list[str]:
    if _held(factor) is None:
        raise Refused("Your second factor was removed a moment ago.")
    factor.recovery_codes.all().delete()
    logger.info("The user %r made new recovery codes", factor.user.username)
    return _add_recovery_codes(factor)


@transaction.atomic
def remove(*, user: User, by: str) -> bool:
    """Return whether there was one. The logins that were made with it end at their next request."""
    if (factor := SecondFactor.objects.select_for_update().filter(user=user).first()) is None:
        return False
    factor.delete()
    lockout.forget_failures(user)
    logger.info("The second factor of the user %r was removed by %s", user.username, by)
    return True


def _held(factor: SecondFactor) -> SecondFactor | None:
    return SecondFactor.objects.select_for_update().filter(pk=factor.pk).first()


def _add_recovery_codes(factor: SecondFactor) -> list[str]:
    texts = [codes.new_recovery_code() for _ in range(RECOVERY_CODES)]
    RecoveryCode.objects.bulk_create(RecoveryCode(factor=factor, digest=codes.digest_of(text)) for text in texts)
    return texts
