import io
from datetime import date

import pytest
from django.core.management import CommandError, call_command

from locations.models import AuditRecord, Location, Package, VoucherBatch
from tests.support.phone import CODE
from tests.support.vouchers import MAC, codes_of, make_batch

pytestmark = pytest.mark.usefixtures("site")
CREATE = ("create", "--package", "free 300", "--for", "2h")
SECRET = "ACDE-FHJK-MNPR"


def run(*arguments):
    output, notes = io.StringIO(), io.StringIO()
    call_command("voucher", *arguments, stdout=output, stderr=notes)
    return output.getvalue(), notes.getvalue()


def test_create_prints_the_codes_alone():
    Location.objects.create(code="200", package=Package.objects.get(), enabled=False)
    options = "--location", CODE, "--location", "200", "--last-day", "2999-01-31", "--name", "Fair", "--reason", "why"
    output, notes = run(*CREATE, "--count", "3", *options)
    batch = VoucherBatch.objects.get()
    assert output.splitlines() == codes_of(batch)
    assert f"Made batch {batch.pk}." in notes
    assert "1 disabled location" in notes
    assert (batch.name, batch.last_day, batch.locations.count()) == ("Fair", date(2999, 1, 31), 2)
    assert set(AuditRecord.objects.values_list("action", "reason")) == {("vouchers", "why"), ("codes", "why")}


def test_a_batch_from_use_to_revocation():
    batch = make_batch(4, name="Fair")
    used, revoked, *unused = codes_of(batch)
    assert run("redeem", used.lower(), MAC, "--location", CODE)[0] == f"{MAC} has a pass at Central Station.\n"
    assert "is revoked" in run("revoke", revoked)[0]
    assert run("codes", str(batch.pk))[0].split() == unused
    assert " ".join(run("list")[0].splitlines()[1].split()) == f"{batch.pk} Fair Free 300 2h everywhere none 1 2 1"
    assert "Revoked 2 vouchers" in run("revoke", "--batch", str(batch.pk))[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((*CREATE, "--location", ""), "No location"),
        ((*CREATE, "--last-day", "31/12"), "--last-day"),
        ((*CREATE, "--for", "soon"), "--for"),
        ((SECRET,), "begin with"),
        (("redeem", *SECRET.split("-"), MAC, "--location", CODE), "in quotes"),
        (("redeem", MAC, SECRET, "--location", CODE), "code first"),
        (("redeem", SECRET, MAC, "--location", SECRET), "not the voucher's"),
        (("redeem", SECRET, MAC, "--location", CODE), "No voucher has"),
        (("revoke", "--batch", SECRET), "No batch"),
        (("revoke",), "required"),
    ],
)
def test_a_mistake_is_named_without_the_code(arguments, cause):
    with pytest.raises(CommandError, match=cause) as raised:
        run(*arguments)
    assert "MNPR" not in str(raised.value)
    assert not VoucherBatch.objects.exists()
