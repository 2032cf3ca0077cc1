"""Wrong codes, counted beside wrong passwords so that the same page and command unlock both.

They count for the name from every address, as whoever tries them has the password already. Axes forgets an address's
failures at each right password; these rows have no address, and so stay.
"""

from axes.models import AccessAttempt
from django.conf import settings
from django.contrib.auth.models import User
from django.db.models import QuerySet
from django.utils import timezone

_IN_PLACE_OF_A_BROWSER = "second factor"


def _record(user: User) -> QuerySet[AccessAttempt]:
    rows: QuerySet[AccessAttempt] = AccessAttempt.objects.all()
    return rows.filter(username=user.username, ip_address=None, user_agent=_IN_PLACE_OF_A_BROWSER)


def _failures(user: User) -> int:
    recent = _record(user).filter(attempt_time__gt=timezone.now() - settings.AXES_COOLOFF_TIME)
    return sum(recent.values_list("failures_since_start", flat=True))


def is_locked_out(user: User) -> bool:
    return _failures(user) >= settings.AXES_FAILURE_LIMIT


def count_failure(user: User) -> None:
    """Call it with the user's factor locked."""
    failures = _failures(user) + 1
    forget_failures(user)
    AccessAttempt.objects.create(
        username=user.username, user_agent=_IN_PLACE_OF_A_BROWSER, failures_since_start=failures
    )


def forget_failures(user: User) -> None:
    _record(user).delete()


def is_of_codes(attempt: AccessAttempt) -> bool:
    return attempt.ip_address is None and attempt.user_agent == _IN_PLACE_OF_A_BROWSER
