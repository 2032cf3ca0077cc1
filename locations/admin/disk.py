"""What the dashboard says of the database's size."""

from locations.admin import words
from locations.admin.faults import Alert
from locations.services.growth import Growth

_WARN_DAYS, _ALARM_DAYS = 30, 7
_FAST = 10**9  # bytes a day that are worth a warning where the disk's size is unknown
_CURE = "Give it more disk, shorten KEEP_DECISIONS or KEEP_SESSIONS, or lengthen the gateways' update interval."


def size_in_words(growth: Growth) -> str:
    if growth.size is None:
        return ""
    rate = f", and grows by {words.size(growth.per_day)} a day" if growth.per_day else ""
    return f"The database holds {words.size(growth.size)}{rate}."


def disk_alerts(growth: Growth) -> list[Alert]:
    days, facts = growth.days_left, size_in_words(growth)
    if days is not None and days < _WARN_DAYS:
        when = (
            f"will be full in about {words.counted(round(days), 'day')}" if days >= 1 else "is full, or will be today"
        )
        cure = f"{_CURE} With a full disk, gateways get no answer."
        return [Alert("bad" if days < _ALARM_DAYS else "warn", f"{facts} Its disk {when}.", cure)]
    if growth.room is None and (growth.per_day or 0) >= _FAST:
        return [
            Alert("warn", facts, "Set DATABASE_DISK to the size of its disk, to be warned only when that runs low.")
        ]
    return []
