from locations.models import Disconnect, Subscriber
from tests.support import wire as w
from tests.support.phone import KB, Phone

DAY = 86400
SECOND_LOCATION = '[[location]]\ncode = "2"\npackage = "Free 300"\n'


def left(phone):
    """Seconds and bytes in the stored balance."""
    return Subscriber.objects.values_list("time_left", "volume_left").get(mac=phone.mac, location__code=phone.location)


def online(server, *where, **who):
    phone = Phone(server, *where, **who)
    phone.connect()
    return phone


def throttled(server):
    """A phone whose volume is gone, online on the fair-use service."""
    phone = online(server)
    phone.account(w.STOP, 60, KB * 1024, access=True)
    phone.connect()
    assert phone.service == "WIFI_H"
    return phone


def pending():
    """The Acct-Session-Id and cause of each Disconnect that waits."""
    return list(Disconnect.objects.filter(status="pending").values_list("session__session_id", "cause"))
