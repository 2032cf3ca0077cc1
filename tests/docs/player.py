"""Plays the steps of an example against a worker, and words what came of each as the manual does."""

import json
import re
from datetime import timedelta

from locations.models import Disconnect, Location, Package
from locations.policy.speeds import format_speed
from locations.policy.units import format_duration, format_size
from locations.services.redeeming import redeem
from locations.services.standing import standings
from locations.services.sweeps import run_sweep
from radiusworker.courier import deliver_due
from tests.docs.examples import packages
from tests.support import wire as w
from tests.support.hotspot import ADDRESSES, HotspotPhone
from tests.support.phone import CODE, Phone, load_site
from tests.support.vouchers import codes_of, make_batch

_OF_GATEWAY, _OF_LOCATION = {"dialect", "quota_counters"}, {"hours", "volume_cap", "cap_reset"}
_STATUSES = {"Start": w.START, "Update": w.INTERIM, "Stop": w.STOP, "Service update": w.INTERIM, "Service Stop": w.STOP}
_CHILLI_VOLUME, _WISPR_DOWN = (14559, 3), (14122, 8)
_KEYWORDS = r"\b(?:MAC|password|location|blocked|hours|voucher|time|volume)\b"


def gateway_address(settings):
    return ADDRESSES.get(settings.get("dialect"), "127.0.0.1")


def _load_site(settings, disconnect_port):
    free, *others = packages()
    location = {"code": CODE, "package": free["name"]}
    gateway = {"name": "bng-1", "address": gateway_address(settings), "secret": w.SECRET.decode()}
    gateway["disconnect_port"] = disconnect_port
    for field, value in settings.items():
        (gateway if field in _OF_GATEWAY else location if field in _OF_LOCATION else free)[field] = value
    lines = []
    for kind, entry in [("location", location), ("gateway", gateway), *(("package", one) for one in (free, *others))]:
        lines += [f"[[{kind}]]", *(f"{field} = {json.dumps(value)}" for field, value in entry.items())]
    load_site("\n".join(lines))


def _worded(reply):
    if reply.code == w.ACCT_RESPONSE:
        return "OK"
    if reply.code == w.REJECT:
        return f"Reject: {', '.join(re.findall(_KEYWORDS, reply.refusal))}"
    if reply.values(w.ACCOUNT_INFO):
        return f"Accept: service {reply.service}"
    seconds, kilobytes = reply.grant
    volume, speed = reply.number(_CHILLI_VOLUME) if kilobytes is None else kilobytes * 1024, reply.number(_WISPR_DOWN)
    parts = [format_duration(seconds), *([] if volume is None else [format_size(volume)])]
    return f"Accept: {', '.join(parts + ([] if speed is None else [format_speed(speed)]))}"


class Player:
    """One phone at a gateway that confirms every Disconnect at `port`."""

    def __init__(self, server, port, settings):
        _load_site(settings, port.port)
        self.phone = HotspotPhone(server, settings["dialect"]) if "dialect" in settings else Phone(server)
        self.port, self.nas = port, self.phone.nas
        self.is_per_grant = settings.get("quota_counters") == "per-grant"
        # When the gateway's time counters of accounting and of quota requests stood at zero.
        self.began = self.quota_began = self.last = None

    def answer(self, step):
        """Do the step. Return what the Answer column should say."""
        disconnects, reply = len(self.port.requests), self._do(step)
        if Disconnect.objects.filter(status="pending").exists():
            deliver_due()
        return "; ".join(
            [*([_worded(reply)] if reply else []), *["Disconnect"] * (len(self.port.requests) - disconnects)]
        )

    def left(self, step):
        """What the Left column should say. It tells whether the device is online only if the page does."""
        [standing] = standings(self.phone.mac)
        time, volume = standing.balance.time_left, standing.balance.volume_left
        state = ["online" if standing.visits else "offline"] if step.left.endswith("line") else []
        return ", ".join(["unlimited" if time is None else format_duration(time), format_size(volume), *state])

    def _do(self, step):
        phone = self.phone
        phone.nas = "standby" if step.note == "from the standby" else self.nas
        if step.kind == "Login" or step.note == "of an unseen session":
            phone.new_ids()
            self.began = self.quota_began = None
        match step.kind:
            case "Login":
                self.began, reply = step.at, phone.login()
                phone.service = reply.service if reply.values(w.ACCOUNT_INFO) else phone.service
                return reply
            case "Quota request":
                return self._ask_for_quota(step)
            case "The same request again":
                return phone.quota(*self.last)
            case "Accounting-On":
                pairs = [(w.STATUS, w.ACCT_ON), (w.NAS_ID, phone.nas), (w.DELAY, step.delay)]
                return phone.send(w.request(w.ACCT_REQUEST, pairs))
            case "Voucher":
                assert Package.objects.filter(name=step.package).exists(), f"no such package: {step.line}"
                [code] = codes_of(make_batch(1, step.package, step.lasts))
                redeem(code=code, mac=phone.mac, location=Location.objects.get(), actor="test")
            case "No packet":
                for name in ("passes", "reset", "caps"):
                    run_sweep(name)
            case _:
                return self._account(step)
        return None

    def _ask_for_quota(self, step):
        if step.seconds:
            assert self.quota_began + timedelta(seconds=step.seconds) == step.at, f"the clock disagrees: {step.line}"
        if self.is_per_grant or not step.seconds:
            self.quota_began = step.at
        self.began = self.began or step.at
        self.last = step.seconds, step.octets // 1024
        return self.phone.quota(*self.last)

    def _account(self, step):
        moment = step.at - timedelta(seconds=step.delay)
        began = moment - timedelta(seconds=step.seconds)
        if self.began is None or step.note == "under the same id":
            self.began = began
        assert began == self.began, f"the clock disagrees: {step.line}"
        phone, is_service = self.phone, step.kind.startswith("Service")
        ids = [(w.SESSION_ID, phone.service_id if is_service else phone.access_id)]
        ids += [(w.MULTI_SESSION_ID, phone.access_id), (w.SERVICE_INFO, f"N{phone.service}")] if is_service else []
        counters = [(w.SESSION_TIME, step.seconds), (w.OUT_OCTETS, step.octets % 2**32)]
        counters += [] if step.note == "without Gigawords" else [(w.OUT_GIGAWORDS, step.octets >> 32)]
        times = [(w.DELAY, step.delay), (w.EVENT_TIMESTAMP, int(moment.timestamp()))]
        return phone.send(phone._packet(w.ACCT_REQUEST, [(w.STATUS, _STATUSES[step.kind]), *ids, *counters, *times]))
