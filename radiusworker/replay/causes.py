"""Why two answers differ."""

from enum import StrEnum
from typing import NamedTuple


class Standing(StrEnum):
    UNEXPLAINED = "unexplained"
    CANNOT_TELL = "cannot tell"
    DEPARTURE = "departure"  # one that docs/gateways/moving-from-freeradius.md lists


class Cause(NamedTuple):
    standing: Standing
    words: str


def unexplained(words: str) -> Cause:
    return Cause(Standing.UNEXPLAINED, words)


REFUSED_UNSEEN = Cause(
    Standing.CANNOT_TELL, "The old server rejected a device before the capture showed its balance, which may be empty"
)
NEEDS_A_PASS = Cause(Standing.CANNOT_TELL, "The location is for vouchers only, and a replay knows of no passes")
THEY_REJECT = unexplained("The old server rejected a request that macportal would accept")
OTHER_SERVICE = unexplained("The service differs")
OTHER_TIME = unexplained("The time granted differs")
OTHER_VOLUME = unexplained("The volume granted differs")
OTHER_TIME_AND_VOLUME = unexplained("The time and the volume granted differ")
OTHER_LISTS = unexplained("The quotas of the access lists differ")


def _departure(words: str) -> Cause:
    return Cause(Standing.DEPARTURE, words)


SUFFIX_ONLY = _departure("Only _H at the end of a service's name means fair use")
NO_FREE_START = _departure("A first quota request with no volume left is rejected")
RENEWS = _departure("A continuation renews a cycle that is over")
FAIR_USE_IS_FREE = _departure("Fair-use volume is not deducted")
MARK_ONLY_RISES = _departure("A lower counter does not lower the mark")
STARTING_POINT = _departure("An unknown device's first counters are not charged")
EMPTY_UNDER_A_KB = _departure("Volume is empty under 1,024 bytes")
GREATEST_COUNTER = _departure("The greatest counter counts, once, and in interim updates too")
MORE_ATTRIBUTES = _departure("An Accept also has Idle-Timeout, Class and, for a hotspot, Acct-Interim-Interval")
