"""On PostgreSQL one device is loaded by other statements than several are. They must find the same."""

from django.utils import timezone

from locations.models import Gateway, GatewayRestart, Session
from locations.services import actions, sql
from tests.operations.steps import online
from tests.support import passholders
from tests.support import wire as w


def found_of(loaded, mac):
    return {
        "blocked": mac in loaded.blocked,
        "balances": [balance for balance in loaded.balances if balance.mac == mac],
        "sessions": {session.id: session for session in loaded.sessions if session.mac == mac},
        "passes": [one for one in loaded.passes if one.mac == mac],
        "restarts": dict(loaded.restarts),
    }


def test_a_device_is_loaded_the_same_alone_and_among_others(server):
    plain, blocked, holder, gone = phones = [online(server) for _ in range(4)]
    actions.block(mac=blocked.mac, actor="ops")
    passholders.load_day_package()
    passholders.give(mac=holder.mac)
    gone.account(w.STOP, 60, 1000, access=True)
    gone.connect()
    GatewayRestart.objects.create(
        gateway=Gateway.objects.get(), nas=Session.objects.first().nas, at=timezone.now(), pending=True
    )
    keys = list(Session.objects.values_list("session_id", "mac", "gateway", "nas"))

    together = sql.store().load([phone.mac for phone in phones], keys)
    alone = {}
    for phone in phones:
        alone[phone] = found_of(sql.store().load([phone.mac], [key for key in keys if key[1] == phone.mac]), phone.mac)
        assert alone[phone] == found_of(together, phone.mac)

    assert [phone for phone in phones if alone[phone]["blocked"]] == [blocked]
    assert [phone for phone in phones if alone[phone]["passes"]] == [holder]
    assert [len(alone[phone]["sessions"]) for phone in phones] == [2, 2, 2, 4]
    assert len(alone[plain]["balances"]) == len(alone[plain]["restarts"]) == 1
