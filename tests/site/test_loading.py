"""What `loadsite` stores and `dumpsite` writes back."""

import codecs
import tomllib

import pytest
from django.core.management import CommandError
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from locations.models import Gateway, Location, LocationKey, Package, SiteVersion
from locations.models.gateway import SECRET_OF_VARIABLE
from locations.policy import balances
from locations.services.site_entries import FIELDS
from locations.services.snapshot import current_site
from tests.site.sample import FULL, LOGO, PASSWORD, SECRET, dumpsite, edited


def test_every_field_survives_the_round_trip(loadsite):
    assert loadsite(FULL).endswith("6 created, 0 updated, 0 unchanged.\n")
    assert dumpsite("--with-secrets") == FULL
    for kind, entries in tomllib.loads(FULL).items():
        assert set().union(*entries) == set(FIELDS[kind]) - set(SECRET_OF_VARIABLE)


def test_values_are_stored_as_meant(loadsite):
    loadsite(FULL)
    site = current_site()
    place, client = site.by_key["gleis ss"], site.clients[Gateway.objects.get(name="bng").pk]
    assert (place.code, place.terms.time, place.terms.volume, place.cap.volume) == ("007", 5400, 300 << 20, 500 << 30)
    assert (client.secret, client.default_location_id) == (SECRET.encode(), site.by_key["100"].id)
    assert (client.previous_secret, place.terms.parallel_visits) == (b"hush-before", False)
    assert site.by_key["100"].terms.parallel_visits


def test_loading_a_dump_changes_nothing_and_keeps_the_secrets(loadsite):
    loadsite(FULL)
    version = SiteVersion.current()
    assert loadsite(dumpsite()) == loadsite(FULL) == "0 created, 0 updated, 6 unchanged.\n"
    assert Gateway.objects.values_list("secret", "password").get(name="bng") == (SECRET, PASSWORD)
    assert (SiteVersion.current(), Gateway.history.count()) == (version, 2)


def test_unnamed_entries_are_left_alone_and_left_out_fields_go_back_to_their_defaults(loadsite):
    loadsite(FULL)
    loadsite('[[location]]\ncode = "007"\npackage = "Day pass"')
    start, end = FULL.index('name = "Caf'), FULL.index('\n[[location]]\ncode = "100"')
    left = f'package = "Day pass"\nportal_logo = "{LOGO}"\n'
    assert dumpsite("--with-secrets") == FULL[:start] + left + FULL[end:]
    assert "vlan_102" not in current_site().by_key


def test_a_dry_run_shows_the_change_and_stores_nothing(loadsite):
    assert 'create gateway "bng"' in loadsite(FULL, "--dry-run")
    assert (dumpsite(), Package.history.count()) == ("", 0)
    loadsite(FULL)
    assert loadsite(edited('time = "1h 30m"', "", '"300 MiB"', "2000"), "--dry-run").splitlines() == [
        'update package "Free 300"',
        "  time: 1h 30m -> (default)",
        "  volume: 300 MiB -> 2 kB",
        "Dry run, nothing stored: 0 created, 1 updated, 5 unchanged.",
    ]
    assert dumpsite("--with-secrets") == FULL


def test_secrets_are_never_printed_or_kept_in_the_history(loadsite):
    printed = loadsite(FULL) + loadsite(FULL.replace("hush", "hush2")) + dumpsite()
    assert "secret: (hidden) -> (changed)" in printed
    assert "hush" not in printed + str(list(Gateway.history.values()))


def test_a_secret_from_the_environment_is_dumped_as_its_name(loadsite, monkeypatch):
    text = edited('secret = "hush-two"', 'secret_env = "SG1_SECRET"')
    monkeypatch.setenv("SG1_SECRET", "hush-three")
    assert "hush" not in loadsite(text)
    monkeypatch.delenv("SG1_SECRET")
    assert 'secret_env = "SG1_SECRET"' in dumpsite()
    assert "6 unchanged" in loadsite(dumpsite())
    assert Gateway.objects.get(name="sg1").secret == "hush-three"


def test_a_previous_secret_stays_until_it_is_removed_and_may_come_from_the_environment(loadsite, monkeypatch):
    line, stored = 'previous_secret = "hush-before"', Gateway.objects.filter(name="bng")
    monkeypatch.setenv("OLD", "hush-old")
    assert "hush" not in loadsite(edited(line, 'previous_secret_env = "OLD"'))
    monkeypatch.delenv("OLD")
    assert 'previous_secret_env = "OLD"' in dumpsite()
    assert "6 unchanged" in loadsite(dumpsite())
    assert "6 unchanged" in loadsite(edited(line, ""))
    assert stored.get().previous_secret == "hush-old"
    loadsite(edited(line, 'previous_secret = ""'))
    assert stored.values_list("previous_secret", "previous_secret_env").get() == ("", "")


@pytest.mark.parametrize("order", [1, -1])
def test_one_file_retires_a_gateway_and_gives_its_address_to_another(loadsite, order):
    def gateway(name, enabled):
        return f'[[gateway]]\nname = "{name}"\naddress = "192.0.2.1"\nsecret = "s"\nenabled = {enabled}\n'

    loadsite(gateway("old", "true"))
    for retired, serving in (("old", "new"), ("new", "old")):
        loadsite("".join([gateway(serving, "true"), gateway(retired, "false")][::order]))
        assert [client.name for client in current_site().clients.values()] == [serving]
        with pytest.raises(CommandError, match=f"already used by gateway '{serving}': only one of them can be enabled"):
            loadsite(gateway(retired, "true"))
    assert "2 unchanged" in loadsite(dumpsite())


SAME = {
    "byte-order mark": codecs.BOM_UTF8 + FULL.encode(),
    "CRLF": FULL.replace("\n", "\r\n"),
    "CR": FULL.replace("\n", "\r"),
    "UTF-16": FULL.encode("utf-16"),
    "UTF-16, big end first": codecs.BOM_UTF16_BE + FULL.encode("utf-16-be"),
    "two saved files joined": "\ufeff" + FULL.replace("[[gateway]]", "\ufeff[[gateway]]", 1),
    "any order": "\n\n".join(reversed(FULL.split("\n\n"))),
    "numbers": edited('"1h 30m"', "5400", '"300 MiB"', "314_572_800", 'code = "100"', "code = 100"),
    "case": edited('"huawei"', '"Huawei"', "Europe/Berlin", "europe/berlin", "NAS-Port-Id", "nas-port-id"),
    "spaces": edited('"Free 300"', '" Free 300 "', '"WIFI"', '"WIFI "', '"VLAN_102"', '" VLAN_102"'),
    "no-break spaces": edited("Day pass", "Day\u00a0pass", "Gleis ", "Gleis\u00a0"),
    "addresses": edited("2001:db8::1", "2001:DB8:0::1/128", "192.0.2.0/24", "::ffff:192.0.2.0/120"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_as_people_save_it_gives_the_same_site(loadsite, content):
    loadsite(content)
    assert dumpsite("--with-secrets") == FULL


def test_keys_may_move_between_locations(loadsite):
    loadsite(FULL)
    loadsite(edited('"VLAN_102", ', "", 'code = "100"', 'code = "100"\nkeys = ["vlan_102"]'))
    assert LocationKey.objects.get(folded="vlan_102").location.code == "100"


def test_gateways_may_trade_addresses(loadsite):
    loadsite(FULL)
    traded = edited('"2001:db8::1"', '"192.0.2.0/24"', '"192.0.2.0/24"', '"2001:db8::1"')
    loadsite(traded)
    assert dumpsite("--with-secrets") == traded
    assert set(Gateway.history.values_list("address", flat=True)) == {"192.0.2.0/24", "2001:db8::1"}


def test_many_locations_cost_no_query_each_to_create_keep_or_rename(loadsite):
    loadsite(FULL)
    for key in ("k", "k", "other"):
        text = "".join(f'[[location]]\ncode = "c{n}"\nkeys = ["{key}{n}"]\npackage = "Free 300"\n' for n in range(600))
        with CaptureQueriesContext(connection) as queries:
            loadsite(text)
        assert len(queries) < 70
    location = Location.objects.get(code="c599")
    assert set(location.lookup_keys.values_list("folded", flat=True)) == {"c599", "other599"}
    assert list(location.history.values_list("history_type", "keys")) == [("~", ["other599"]), ("+", ["k599"])]
    assert current_site().by_key["other599"].code == "c599"


@pytest.mark.parametrize(
    "edit",
    [('"midnight"', '"first-of-month"'), ('package = "Day pass"', 'package = "Free 300"')],
    ids=["rule", "package"],
)
def test_a_longer_reset_rule_does_not_revive_a_cycle_that_was_over(loadsite, time_machine, edit):
    time_machine.move_to("2026-01-05T23:00Z", tick=False)
    loadsite(FULL)
    balance = balances.first_balance("02:00:00:00:00:01", current_site().by_key["100"], timezone.now())
    time_machine.shift(2 * 3600)
    for name in ("first", "second"):
        loadsite(edited(*edit, 'code = "100"', f'code = "100"\nname = "{name}"'))
        assert balances.running_until(balance, current_site().by_key["100"], timezone.now()) is None
