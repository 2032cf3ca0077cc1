"""Attributes that carry addresses, and the `whois` command. Times are seconds after the frozen clock's noon."""

import io
import json
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address, ip_network

from django.core.management import call_command

from tests.support import wire as w
from tests.support.phone import Phone

NOON = datetime(2026, 3, 10, 12, tzinfo=UTC)
A, B, C, PUBLIC = "100.64.0.1", "100.64.0.2", "100.64.0.3", "203.0.113.5"


def ip(address):
    return 168 if ":" in address else w.FRAMED_IP, ip_address(address).packed


def prefix(text, attribute=97):
    network = ip_network(text)
    return attribute, bytes((0, network.prefixlen)) + network.network_address.packed[: -(-network.prefixlen // 8)]


def nat(first, last, public=PUBLIC, update=None):
    block = [((2011, 161), ip_address(public).packed), ((2011, 162), first), ((2011, 163), last)]
    return block if update is None else [*block, ((2011, 165), update)]


def at(seconds):
    return (NOON + timedelta(seconds=seconds)).isoformat()


def ask(*arguments):
    out, err = io.StringIO(), io.StringIO()
    call_command("whois", *arguments, stdout=out, stderr=err)
    return out.getvalue(), err.getvalue()


def holders(address, seconds, *options):
    return json.loads(ask(address, "--at", at(seconds), "--json", *options)[0])


def macs(address, seconds, *options):
    return [one["mac"] for one in holders(address, seconds, *options)]


def times(holder, *names):
    moments = (holder[name] and datetime.fromisoformat(holder[name]) for name in names or ("from", "until"))
    return tuple(moment and round((moment - NOON).total_seconds()) for moment in moments)


class Line(Phone):
    """A visit that is told by its access session's accounting."""

    def report(self, status, seconds, *extra):
        self.account(status, seconds, seconds * 1000, *extra, access=True)


def started(server, *extra, **options):
    line = Line(server, **options)
    line.login()
    line.report(w.START, 0, *extra)
    return line
