"""What a batch of vouchers would give and where, for whoever is about to make one."""

from collections import defaultdict
from collections.abc import Collection
from datetime import timedelta

from locations.errors import Refused
from locations.models import Location, LocationKey, Package
from locations.policy.cycles import parse_reset
from locations.policy.units import counted, format_duration, format_size
from locations.policy.voucher_codes import MAX_TYPED
from locations.services.enforcement import Fault, findings_for_vouchers

MAX_LOCATIONS = 10_000
_NAMES_SHOWN = 5
_SHORT = 12 * 60  # seconds. A bare 24 or 90 is read as seconds, and 12m as minutes
_BOUNDARIES = {"midnight": "at midnight", "monday": "each Monday", "first-of-month": "on the first of each month"}


def find_locations(texts: Collection[str]) -> list[Location]:
    """Each is a code, a key or a whole name, in any case. Three queries do for any number."""
    if len(texts) > MAX_LOCATIONS:
        raise Refused(f"A batch names at most {MAX_LOCATIONS:,} locations. With none, it is good everywhere.")
    wanted = {text.strip().casefold(): text.strip()[:MAX_TYPED] for text in texts}
    keys = LocationKey.objects.filter(folded__in=[folded for folded in wanted if folded.isprintable()])
    found: defaultdict[str, list[int]] = defaultdict(list)
    for folded, pk in keys.values_list("folded", "location"):
        found[folded].append(pk)
    if names := wanted.keys() - found.keys():
        for name, pk in Location.objects.exclude(name="").values_list("name", "pk"):
            if name.casefold() in names:
                found[name.casefold()].append(pk)
    if unknown := [repr(text) for folded, text in wanted.items() if folded not in found]:
        more = f", or {len(unknown) - _NAMES_SHOWN:,} more of these" if unknown[_NAMES_SHOWN:] else ""
        raise Refused(f"No location has the code or name {' or '.join(unknown[:_NAMES_SHOWN])}{more}.")
    if shared := [wanted[folded] for folded, pks in found.items() if len(pks) > 1]:
        raise Refused(f"Several locations have the name {shared[0]!r}: give the code.")
    ids = {pks[0] for pks in found.values()}
    locations = list(Location.objects.filter(pk__in=ids))
    if len(locations) < len(ids):  # with none left, the batch would be good everywhere
        raise Refused("One of the locations was deleted a moment ago.")
    return locations


def what_it_gives(package: Package, duration: int) -> str:
    """With how the package's reset rule works within the pass."""
    gives = f"Each voucher gives {package} for {format_duration(duration)} from when it is redeemed"
    quotas = [format_size(package.volume)] if package.volume else []
    quotas += [f"{format_duration(package.time)} online"] if package.time else []
    if not quotas:
        return f"{gives}, with no limit on time or volume."
    rule, quota = parse_reset(package.reset_every), " and ".join(quotas)
    if not isinstance(rule, timedelta):
        return f"{gives}: {quota}, and as much again {_BOUNDARIES[rule]} if the pass is still running."
    cycle = int(rule.total_seconds())
    if cycle >= duration:
        return f"{gives}: {quota} in all, as the package does not reset within that time."
    return f"{gives}: {quota} every {format_duration(cycle)}, so up to {-(-duration // cycle):,} times that in all."


def doubts_about(package: Package, locations: Collection[Location], duration: int | None = None) -> list[str]:
    """Why a buyer might be refused, or get other than what the package says."""
    doubts = [
        f"Package {package} names no service, so its vouchers are refused at a Huawei BNG or an ADC SG-1. {one.cure}"
        if one.fault is Fault.NO_SERVICE
        else f"{one.what} {one.cure}"
        for one in findings_for_vouchers(package, [location.pk for location in locations])
    ]
    if closed := sum(not location.enabled for location in locations):
        doubts.append(f"The batch names {counted(closed, 'disabled location')}, where its vouchers are refused.")
    if duration is not None and duration <= _SHORT:
        lasts = counted(duration, "second") if duration % 60 else counted(duration // 60, "minute")
        doubts.append(f"Each pass lasts only {lasts}. Write 24h for hours, and 30d for a month.")
    return doubts
