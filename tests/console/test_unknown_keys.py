from locations.admin.unknown_keys import still_unknown
from locations.models import UnknownKey
from locations.services.sweeps import run_sweep
from tests.support.phone import CODE, Phone


def test_assigning_one_key_of_a_login_clears_its_others_and_no_other_sites(noc, server):
    for key, router in (("cafe", "router-1"), ("library", "router-2")):
        phone = Phone(server, key)
        phone.nas = router
        assert "location" in phone.login().refusal
    assert still_unknown().count() == 4
    noc.post(f"/admin/locations/unknownkey/{UnknownKey.objects.get(key='cafe').pk}/attach/", {"location": CODE})
    assert {unknown.key for unknown in still_unknown()} == {"library", "router-2"}
    run_sweep("retention")
    assert {unknown.key for unknown in UnknownKey.objects.all()} == {"library", "router-2"}
