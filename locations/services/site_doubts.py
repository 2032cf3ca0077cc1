"""Values of a site file that are valid, but more likely a slip than meant."""

from collections.abc import Iterator, Mapping, Sequence

from locations.policy.key_lists import may_be_several
from locations.policy.units import doubt_about_duration, doubt_about_size
from locations.services.site_entries import FIELDS, Entry, Problem

_DURATIONS = ("time", "reset_every", "cap_reset", "login_timeout", "idle_timeout")
_SIZES = ("volume", "volume_cap", "max_grant")


def doubts(entries: Mapping[str, Sequence[Entry]]) -> Iterator[Problem]:
    """For entries that have passed their checks."""
    for kind, listed in entries.items():
        for number, entry in enumerate(listed, 1):
            for field, doubt in _doubts(entry):
                if doubt:
                    yield Problem(kind, number, str(entry[FIELDS[kind][0]]), field, doubt)


def _doubts(entry: Entry) -> Iterator[tuple[str, str]]:
    yield from ((field, doubt_about_duration(entry.get(field))) for field in _DURATIONS)
    yield from ((field, doubt_about_size(entry.get(field))) for field in _SIZES)
    yield from (("access_lists", doubt_about_size(size)) for size in (entry.get("access_lists") or {}).values())
    for key in entry.get("keys") or ():
        if may_be_several(str(key)):
            yield "keys", f"{key!r} is one key: to give several, put each in its own quotes"
