import json
from argparse import ArgumentParser
from datetime import datetime
from typing import Any

from django.utils import timezone

from locations.command_line.base import ServiceCommand, command_line_actor
from locations.policy.rules import printable
from locations.reports.addresses.question import in_words, read_question
from locations.reports.addresses.whois import ENDINGS, Holder, kind_in_words, whois
from locations.services.actions import find_location


class Command(ServiceCommand):
    help = "Say which devices had an IP address at some time. The look-up is audited."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("address", metavar="ADDRESS", help="IPv4, IPv6, or an IPv6 prefix")
        parser.add_argument("--at", required=True, metavar="TIME", help="like '2026-11-23 14:05:30 +01:00'")
        parser.add_argument("--port", metavar="N", help="the source port, for a public address of a carrier NAT")
        parser.add_argument("--location", metavar="CODE", help="only there")
        parser.add_argument("--reason", default="", help="why, for the audit record")
        parser.add_argument("--json", action="store_true", help="print a list with an object for each candidate")

    def handle(self, address: str, **options: Any) -> None:
        question = read_question(address, options["at"], options["port"])
        location = None if options["location"] is None else find_location(options["location"])
        answer = whois(question, actor=command_line_actor(), reason=options["reason"], location=location)
        if options["json"]:
            self.stdout.write(json.dumps([one.as_json() for one in answer.holders], indent=2, default=_iso))
        else:
            asked = in_words(question.address, question.port, _local(question.at))
            self.stdout.write(f"{asked}:" if answer.holders else f"No device is known to have had {asked}.")
            for one in answer.holders:
                self.stdout.write(_describe(one, ": sure" if one.is_sure else ": not sure"))
            if answer.near:
                self.stdout.write("\n".join(("Shortly before or after:", *map(_describe, answer.near))))
        for note in answer.notes:
            self.stderr.write(f"Note: {note}", self.style.WARNING)


def _iso(at: datetime) -> str:
    return timezone.localtime(at).isoformat()


def _local(at: datetime) -> str:
    return f"{timezone.localtime(at):%Y-%m-%d %H:%M:%S %Z}"


def _describe(holder: Holder, verdict: str = "") -> str:
    span, place = holder.span, holder.location
    facts = {
        "address": ", ".join(filter(None, (span.address.network, kind_in_words(span.address)))),
        "gateway": f"{holder.gateway or 'deleted'}, session {holder.visit.session_id or 'with no id'}",
        "from": _local(span.start),
        "until": f"{_local(span.end)} ({ENDINGS[span.ending]})" if holder.until else ENDINGS[span.ending],
    }
    if (span.sure_from, span.sure_until) != (span.start, span.end):
        facts["sure"] = f"from {_local(span.sure_from)} until {_local(span.sure_until)}"
    where = f"{place.name} ({place.code})" if place else "a deleted location"
    lines = [f"{holder.visit.mac} at {where}{verdict}"]
    lines += (f"  {name + ':':10}{value}" for name, value in facts.items())
    return "\n".join(map(printable, lines))
