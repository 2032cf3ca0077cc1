"""One whole visit, through each way that tests reach a worker."""

from locations.models import Subscriber
from tests.support import wire as w
from tests.support.phone import KB, SITE, TIME, Phone


def use_up_the_volume(phone):
    assert phone.connect().grant == (TIME, KB)
    assert phone.quota(100, 1000).grant == (TIME - 100, KB - 1000)
    phone.account(w.STOP, 160, KB * 1024)
    assert phone.connect().grant == (TIME - 160, 1048576)
    assert phone.service == "WIFI_H"


def test_a_visit_is_charged_then_throttled(server):
    use_up_the_volume(Phone(server))
    assert Subscriber.objects.values_list("time_left", "volume_left").get() == (TIME - 160, 0)


def test_a_worker_process_commits_what_it_answers(running):
    use_up_the_volume(Phone(running.server))
    assert Subscriber.objects.values_list("time_left", "volume_left").get() == (TIME - 160, 0)


def test_a_fresh_installation_serves_its_site_file(installation):
    installation.set_up(SITE).start()
    phone = Phone(installation.server)
    use_up_the_volume(phone)
    [shown] = installation.show(phone.mac)
    assert (shown["time_left"], shown["volume_left"], shown["throttled"]) == (TIME - 160, 0, True)
