"""However a file was saved, it gives the same balances, or a message."""

import gzip

import pytest

from locations.models import Location, Subscriber
from tests.support.phone import Phone
from tests.transfer.files import FORMS, PLACES, USERS, USERS_HEADER, place, rows_of, user, workbook


@pytest.mark.parametrize("form", FORMS)
def test_balances_come_back_over_radius(clock, server, load, form):
    load("locations", FORMS[form](PLACES))
    load("subscribers", FORMS[form](USERS))

    assert Phone(server, "vlan_12", mac="060000ab0001").connect().grant == (6150, 102400)
    museum = Phone(server, "Musée Süd", mac="060000ab0001")
    assert (museum.connect().grant, museum.service) == ((1210, 10240), "Hall_2M")
    assert "time" in Phone(server, "VLAN_11", mac="060000ab0002").login().refusal
    throttled = Phone(server, "410000003", mac="060000ab0003")
    # Its cycle of six hours began five hours ago.
    assert (throttled.connect().grant, throttled.service) == ((3600, 1048576), "Hall_2M_H")
    assert "blocked" in Phone(server, "VLAN_30", mac="060000ab0004").login().refusal
    assert Phone(server, "VLAN_30").connect().grant == (5400, 51200)
    assert Location.objects.get(code="410000001").volume_cap == 100 * 2**30
    clock.shift(6 * 3600)
    assert "hours" in museum.login().refusal


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "it is empty"),
        (USERS.partition("\n")[2], "is a header with the columns USERNAME, LocId"),
        (PLACES, "has no column USERNAME, LASTRSTTIME"),
        (USERS.replace("PKGID", "time quota"), "'time quota' twice"),
        (USERS.replace(",Hall_2M,NULL", ',"Hall_2M,NULL'), "line 6 opens a quote"),
        (USERS[:-20], "line 6, column PKGID: the row has 5 cells"),
        (USERS.replace("6150", "6,150"), "line 2: the row has 9 cells"),
        (USERS.encode("utf-16")[:-1], "may be cut short"),
        (USERS.replace("Town", "Город").encode("cp1251"), "line 2 is neither UTF-8 nor Western"),
        (
            USERS.encode().replace(b"Town", b"\xe9").replace(b"Hall", "é".encode()),
            "line 2 has bytes that are not UTF-8",
        ),
        (USERS_HEADER + "x" * 2_000_001, "line 2 is longer than the limit"),
        (gzip.compress(USERS.encode()), "unpack it first"),
        (b"\xd0\xcf\x11\xe0" + bytes(500), "save it as xlsx or CSV"),
        (workbook(A=rows_of(USERS))[:-200], "no readable xlsx workbook"),
        (workbook(A=rows_of(USERS), B=rows_of(USERS)), "the sheets 'A' and 'B' each hold"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_file_that_cannot_be_read_says_why(places, refusal, content, cause):
    assert cause in refusal("subscribers", content)
    assert not Subscriber.objects.exists()


def test_another_encoding_can_be_named(load, refusal):
    content = place(RemoteId="Вокзал").encode("cp1251")
    assert "'klingon' is not an encoding" in refusal("locations", content, "--encoding=klingon")
    load("locations", content, "--encoding=cp1251")
    assert Location.objects.get().keys == ["Вокзал"]


def test_windows_1252_is_shown_as_it_was_read(load):
    assert "Read as Windows-1252, which gives 'Musée Süd' in line 4" in load("locations", PLACES.encode("cp1252"))


def test_mysql_doubles_a_backslash(load):
    load("locations", place(RemoteId="port\\\\7").replace(",", "\t"))
    assert Location.objects.get().keys == ["port\\7"]


@pytest.mark.parametrize(
    ("number", "cause"), [(20000001001, "drops leading zeros"), (2e11, "may have changed it"), (2e20, "2.00000E+20")]
)
def test_a_mac_that_a_workbook_holds_as_a_number_is_not_guessed(places, refusal, number, cause):
    header, row = rows_of(user())
    assert cause in refusal("subscribers", workbook(Table=[header, [number, *row[1:]]]))
