"""What giving or ending a pass will do, in words."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from functools import partial

from django.utils import timezone

from locations.admin import outlook, story, words
from locations.admin.story import Story
from locations.dialects import abilities_of
from locations.models import BlockedMac, Location, Package, Pass
from locations.policy.vocabulary import Reason
from locations.services import forecast
from locations.services.forecast import Forecast, Forecaster
from locations.services.passes_in_use import running_passes
from locations.services.snapshot import current_site


def _covered(passes: Sequence[Pass], location: Location | None) -> list[Pass]:
    return [one for one in passes if location is None or one.location_id == location.pk]


def of_giving(mac: str, location: Location | None, package: Package | None, duration: int | None) -> list[Story]:
    """Until the package and the duration are typed, only what it would replace."""
    held, site = running_passes(mac), current_site()
    replaced = _covered(held, location)
    told = [Story("warn", f"This ends its {story.pass_in_words(one)}. What is left of it is lost.") for one in replaced]
    told += [
        Story("", f"At {location} this comes before its {story.pass_in_words(one)}. That one runs on.")
        for one in held
        if one.location_id is None and one not in replaced
    ]
    if not (package and duration and package.pk in site.packages):
        return told or [Story("", "Choose a package and a duration to see what the device will get.")]
    where = location.pk if location else None
    effect = partial(forecast.give_pass, package_id=package.pk, duration=duration, location_id=where)
    forecasts = Forecaster([(mac, location)], even_unseen=True).after(effect)
    if location is None:
        until = words.moment(timezone.now() + timedelta(seconds=duration))
        told.append(Story("", f"Until {until} it gets {package} at every location, with a balance at each."))
        told += _doubts_about_everywhere(mac, package, forecasts)
    return [*told, *_undroppable(forecasts), *outlook.of_result(forecasts)]


def _doubts_about_everywhere(mac: str, package: Package, forecasts: Sequence[Forecast]) -> Iterator[Story]:
    """What the locations that know the device do not show."""
    reasons = {one.standing.next_login.reason for one in forecasts}
    needs_service = any(abilities_of(one.dialect).look_up_services for one in current_site().clients.values())
    if needs_service and not package.service and Reason.NO_SERVICE not in reasons:
        yield Story("warn", f"{package} names no service, so a Huawei BNG or an ADC SG-1 will reject the device.")
    if not forecasts and BlockedMac.objects.filter(mac=mac).exists():
        yield Story("bad", "The device is blocked, and a pass does not change that. Unblock it first.")


def of_ending(mac: str, location: Location | None) -> list[Story]:
    if not (ending := _covered(running_passes(mac), location)):
        return [Story("", "It has no such pass now, so there is nothing to end.")]
    told = [
        Story(
            "warn", f"This ends its {story.pass_in_words(one)}.{' Its voucher stays used.' if one.voucher_id else ''}"
        )
        for one in ending
    ]
    targets = [(mac, None)] if any(one.location is None for one in ending) else [(mac, one.location) for one in ending]
    forecasts = Forecaster(targets).after(partial(forecast.end_pass, location_id=location.pk if location else None))
    return [*told, *_undroppable(forecasts), *outlook.of_result(forecasts)]


def _undroppable(forecasts: Sequence[Forecast]) -> Iterator[Story]:
    for one in forecasts:
        if one.keeps_old_terms:
            cause = "the gateway has no disconnect port, or gave no session id"
            yield Story("warn", f"Its line at {one.standing.place.name} cannot be dropped: {cause}.")
