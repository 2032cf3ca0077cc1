"""The sample location that has gone quiet. Its visitors stop some hours before the demo's first start."""

from django.db.models import Avg
from django.utils import timezone

from locations.models import LocationUsage
from locations.policy import quiet
from locations.policy.site import Place
from locations.services.hearing import last_heard


def add_usual_hours(place: Place) -> None:
    """Give the hours of its silence an average hour's use in the weeks before, which the sample week cannot."""
    if (heard_at := last_heard([place.id]).get(place.id)) is None:
        return
    silent = quiet.silent_hours(place.zone, place.hours, heard_at, timezone.now())
    used = LocationUsage.objects.filter(location=place.id)
    means = used.aggregate(time=Avg("time", default=0), volume=Avg("volume", default=0))
    amounts = {name: int(mean) for name, mean in means.items()}
    hours = [before for hour in silent for before in quiet.same_hours_before(place.zone, hour)]
    rows = [LocationUsage(location_id=place.id, hour=hour, **amounts) for hour in hours]
    LocationUsage.objects.bulk_create(rows, ignore_conflicts=True)
