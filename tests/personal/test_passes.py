"""Erasing and downloading a device that has a pass."""

import pytest

from locations.models import Location, VoucherBatch
from locations.personal.download import as_file, download
from locations.personal.erasing import erase
from locations.services.redeeming import Refusal, VoucherRefused, redeem
from tests.console.pages import text
from tests.personal.dump import tables_naming
from tests.support.passholders import MAC, PAGE, load_day_package, redeem_one
from tests.support.phone import Phone


def test_the_pass_goes_with_a_warning_and_its_voucher_stays_used(noc, server):
    load_day_package()
    code = redeem_one()
    VoucherBatch.objects.update(name=f"Order of {MAC}")
    data = download(mac=MAC, actor="ops")
    assert [one["package_name"] for one in data["passes"]] == ["Day"]
    assert code not in as_file(data)
    assert "Erasing it ends its pass for Day at Central Station" in text(noc.get(f"{PAGE}data/erase/"))
    done = erase(mac=MAC, actor="ops", reason="Request 17")
    assert done.warnings == ["It had a running pass, which is erased too. A voucher that gave it stays used."]
    assert tables_naming(MAC) == set()
    with pytest.raises(VoucherRefused) as refused:
        redeem(code=code, mac=MAC, location=Location.objects.get(), actor="ops")
    assert refused.value.cause is Refusal.USED
    assert Phone(server, mac=MAC).login().service == "WIFI"
