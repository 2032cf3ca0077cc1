"""How much one top-up may add."""

from typing import NamedTuple

from django.conf import settings
from django.contrib.auth.models import AnonymousUser, PermissionsMixin

from locations.errors import Refused
from locations.policy.units import format_duration, format_size


class TopUpLimit(NamedTuple):
    """Seconds and bytes. None is no limit."""

    time: int | None = None
    volume: int | None = None

    def in_words(self) -> dict[str, str]:
        """The limits that are set, by the amount's name."""
        amounts = (("volume", self.volume, format_size), ("time", self.time, format_duration))
        return {name: write(most) for name, most, write in amounts if most is not None}

    def excesses(self, *, time: int, volume: int) -> dict[str, str]:
        """Why each amount that is too large is refused, by its name."""
        asked = {"time": time, "volume": volume}
        return {
            name: f"Your role may add at most {most} of {name} in one top-up. Ask the NOC for more."
            for name, most in self.in_words().items()
            if asked[name] > getattr(self, name)
        }

    def check(self, *, time: int, volume: int) -> None:
        if causes := self.excesses(time=time, volume=volume):
            raise Refused(next(iter(causes.values())))


def limit_for(user: PermissionsMixin | AnonymousUser | None) -> TopUpLimit:
    """None stands for the command line. Like whoever may edit packages, it could give any quota by other means."""
    if user is None or user.has_perm("locations.change_package"):
        return TopUpLimit()
    return TopUpLimit(settings.SUPPORT_TOPUP_MAX_TIME, settings.SUPPORT_TOPUP_MAX_VOLUME)
