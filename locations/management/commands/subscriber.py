import json
from argparse import ArgumentParser
from collections.abc import Callable
from datetime import datetime, tzinfo
from typing import Any

from django.utils import timezone

from locations.command_line.base import ServiceCommand, command_line_actor
from locations.errors import Refused
from locations.models import BlockedMac, Location, Pass
from locations.personal.download import as_file, download
from locations.personal.erasing import BLOCK_GOES, erase
from locations.policy.mac import likely_mac
from locations.policy.passes import is_needed
from locations.policy.units import (
    doubt_about_duration,
    doubt_about_size,
    may_be_months,
    parse_duration,
    parse_size,
    rough_duration,
    rough_size,
)
from locations.services import actions, passes
from locations.services.passes_in_use import running_passes
from locations.services.standing import Standing, standings

_ACTIONS = ("reset", "topup", "block", "unblock", "disconnect", "pass", "endpass")
_PERSONAL = ("erase", "download")


class Command(ServiceCommand):
    help = "Show a device or act on it, at every location that knows it unless one is named. "
    help += "pass gives it another package for a time, even if it was never seen, and endpass ends that. "
    help += f"erase removes all that names it. {BLOCK_GOES} download prints all that is held about it, as JSON."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("action", choices=["show", *_ACTIONS, *_PERSONAL])
        parser.add_argument("mac", metavar="MAC", help="in any spelling")
        parser.add_argument("--location", metavar="CODE", help="only there; a block is always everywhere")
        parser.add_argument("--time", help="topup: like 30m")
        parser.add_argument("--volume", help="topup: like '50 MiB'")
        parser.add_argument("--package", metavar="NAME", help="pass: the package that it gives")
        parser.add_argument("--for", metavar="DURATION", help="pass: like 24h")
        parser.add_argument("--reason", default="", help="why, for the audit record; erase needs it")
        parser.add_argument("--json", action="store_true", help="print a list with an object for each location")

    def handle(self, action: str, mac: str, **options: Any) -> None:
        # Only a look may go by a likely reading: an action on the wrong device does harm.
        mac = (action == "show" and likely_mac(mac)) or actions.device_mac(mac)
        location = None if options["location"] is None else actions.find_location(options["location"])
        if action != "topup" and (options["time"] or options["volume"]):
            raise Refused("--time and --volume go with topup only.")
        if any((options.get(name) is None) == (action == "pass") for name in ("package", "for")):
            raise Refused("pass needs both --package and --for, and they go with nothing else.")
        if action in _PERSONAL:
            self._personal_data(action, mac, options)
            return
        if action != "show":
            done = _act(action, mac, location, options)
            for doubt in _doubts(options):
                self.stderr.write(f"Note: {doubt}", self.style.WARNING)
            if not options["json"]:
                self._report(action, done)
        found = [one for one in standings(mac) if location is None or one.place.id == location.pk]
        if options["json"]:
            self.stdout.write(json.dumps([one.as_json() for one in found], indent=2))
            return
        # A pass for every location reaches further than the balances, of which there may be none yet.
        lines = [*map(_describe, found), *(_describe_pass(one) for one in running_passes(mac) if one.location is None)]
        if action == "show" and not found:
            where = f"at location {location.code}" if location else "anywhere"
            blocked = " It is blocked." if BlockedMac.objects.filter(mac=mac).exists() else ""
            lines.append(unseen := f"{mac} has not been seen {where}.{blocked}")
            if lines == [unseen]:
                raise Refused(unseen)
        if lines:
            self.stdout.write("\n".join(lines))

    def _personal_data(self, action: str, mac: str, options: dict[str, Any]) -> None:
        if options["location"] is not None:
            raise Refused(f"{action} is always for every location, so leave out --location.")
        asked = {"mac": mac, "actor": command_line_actor(), "reason": options["reason"]}
        if action == "download":
            self.stdout.write(as_file(download(**asked)))
        elif options["json"]:
            self.stdout.write(as_file(erase(**asked).as_json()))
        else:
            done = erase(**asked)
            self.stdout.write("\n".join([done.summary, *done.warnings]))

    def _report(self, action: str, done: actions.Done) -> None:
        self.stdout.write(f"{done.record.get_action_display()} of {done.record.mac}: done.")
        if done.disconnects:
            self.stdout.write(f"Lines that the gateway is asked to drop: {done.disconnects}.")
        if done.unreachable:
            self.stdout.write(f"Lines that stay up, as their gateway has no disconnect_port: {done.unreachable}.")
        elif action == "disconnect" and not done.disconnects:
            self.stdout.write("It has no open session.")


def _act(action: str, mac: str, location: Location | None, options: dict[str, Any]) -> actions.Done:
    actor, reason = command_line_actor(), options["reason"]
    if action == "topup":
        time, volume = _amount(options, "time", parse_duration), _amount(options, "volume", parse_size)
        return actions.top_up(mac=mac, actor=actor, reason=reason, location=location, time=time, volume=volume)
    if action in ("block", "unblock"):
        return (actions.block if action == "block" else actions.unblock)(mac=mac, actor=actor, reason=reason)
    if action == "pass":
        package, duration = passes.find_package(options["package"]), _amount(options, "for", parse_duration)
        return passes.give_pass(
            mac=mac, package=package, duration=duration, actor=actor, reason=reason, location=location
        )
    act = {"reset": actions.reset, "disconnect": actions.disconnect, "endpass": passes.end_pass}[action]
    return act(mac=mac, actor=actor, reason=reason, location=location)


def _doubts(options: dict[str, Any]) -> list[str]:
    lasts = options.get("for")
    doubts = [doubt_about_duration(options["time"]), doubt_about_size(options["volume"]), doubt_about_duration(lasts)]
    if may_be_months(lasts):
        doubts.append(f"{lasts} is read as minutes. For months, write days, like 30d")
    return [doubt for doubt in doubts if doubt]


def _amount(options: dict[str, Any], name: str, parse: Callable[[object], int]) -> int:
    try:
        return 0 if options[name] is None else parse(options[name])
    except ValueError as error:
        raise Refused(f"--{name}: {error}") from None


def _moment(at: datetime, zone: tzinfo | None = None) -> str:
    return f"{timezone.localtime(at, zone):%Y-%m-%d %H:%M:%S %Z}"


def _describe_pass(one: Pass) -> str:
    return f"{one.mac} has a pass for {one.package} at every location until {_moment(one.ends_at)}."


def _describe(standing: Standing) -> str:
    balance, place, login = standing.balance, standing.place, standing.next_login
    time = "unlimited" if balance.time_left is None else rough_duration(balance.time_left)
    volume = "unlimited" if balance.volume_left is None else rough_size(balance.volume_left, like=place.terms.volume)
    renews = f"at the next {'request' if standing.can.ask_again else 'login'}: the cycle is over"
    if standing.renews_at:
        renews = "not before the pass ends" if standing.lasts_the_pass else _moment(standing.renews_at, place.zone)
    quota = {
        "time left": time,
        "volume left": volume,
        **{f"list {name}": rough_size(left) for name, left in standing.access_lists.items()},
        "renews": renews,
    }
    if place.pass_ and (follows := standing.follows):
        then = "a voucher is needed" if is_needed(follows) else follows.terms.name
        quota["pass until"] = f"{_moment(place.pass_.ends_at, place.zone)}, then {then}"
    facts = {
        **({} if is_needed(place) else quota),
        "online": "yes" if standing.visits else "no",
        "last outcome": balance.last_outcome or "none",
        "next login": f"{login.outcome.words} ({login.reason.words})",
    }
    package = "vouchers only" if is_needed(place) else f"package {place.terms.name}"
    head = f"{balance.mac} at {place.name} ({place.code}), {package}"
    return "\n".join([head, *(f"  {name + ':':14}{value}" for name, value in facts.items())])
