"""Quotes and backslashes: the likeliest reading is taken, and a guess that changes a value is noted."""

import pytest

from locations.models import Location
from locations.transfer.report import quoted


def table(*keys, mark="\t", end="\n", hours="", note=""):
    rows = [("RemoteId", "LocId", "PkgId", "TimeQuota", "VolumeQuota", "RstInterval", "Timespan", "Note")]
    rows += [(key, str(code), "P", "3600", "104857600", "86400", hours, note) for code, key in enumerate(keys, 300)]
    return "".join(mark.join(row) + end for row in rows)


GUESSES = {
    "mysql": (table('"Blue"'), '"Blue"', "quotes", "Blue"),
    "mysql, a note in quotes": (table('"Blue"', note='"note"'), '"Blue"', "quotes", "Blue"),
    "mysql, doubled quotes in a note": (table('"Blue"', note='"a""b"'), '"Blue"', "quotes", "Blue"),
    "mysql, a backslash": (table(r"a\\b", note='"a""b"'), r"a\b", "quotes", r"a\\b"),
    "mysql, a zero byte": (table(r"slot\0"), "slot", "quotes", r"slot\0"),
    "mysql on Windows": (table(r"a\\b", end="\r\n", hours="NULL"), r"a\b", "quotes", r"a\\b"),
    "psql": (table(r"a\\b", mark=","), r"a\\b", "backslashes", r"a\b"),
    "psql, a zero": (table(r"eth\0", mark=","), r"eth\0", "backslashes", "eth"),
    "psql, a note like NULL": (table(r"a\\b", mark=",", note=r"\N"), r"a\\b", "backslashes", r"a\b"),
    "semicolons": (table(r"a\\b", mark=";", hours="NULL"), r"a\\b", "backslashes", r"a\b"),
    "INTO OUTFILE": (table(r"a\\b", mark=",", hours=r"\N"), r"a\b", "quotes", r"a\\b"),
    "spreadsheet": (table(r"a\\b", end="\r\n"), r"a\\b", "backslashes", r"a\b"),
    "spreadsheet, quotes": (table('"Blue"', end="\r\n"), "Blue", "backslashes", '"Blue"'),
    "spreadsheet on Linux": (table('"TV 10"""'), 'TV 10"', "backslashes", '"TV 10"""'),
    "bars": (table('"Blue"', mark="|"), '"Blue"', "quotes", "Blue"),
}


@pytest.mark.parametrize(("content", "key", "option", "other"), GUESSES.values(), ids=GUESSES)
def test_a_guess_is_noted_with_the_option_that_gives_the_other_value(load, content, key, option, other):
    report = load("locations", content)
    assert Location.objects.get().keys == [key]
    assert f"Line 2, column RemoteId is read as '{key}'. --escaping {option} gives '{other}', if " in report
    assert "--escaping" not in load("locations", content, f"--escaping={option}")
    assert other in Location.objects.get().keys


@pytest.mark.parametrize("hours", ["", "NULL"])
@pytest.mark.parametrize(("mark", "end"), [("\t", "\r\n"), (",", "\n"), (";", "\r\n")])
def test_a_spreadsheet_keeps_what_looks_like_a_line_break(load, mark, end, hours):
    load("locations", table(r"CORP\north", mark=mark, end=end, hours=hours))
    assert Location.objects.get().keys == [r"CORP\north"]


@pytest.mark.parametrize(("key", "shown"), [(r"CORP\north", "CORP<LF>orth"), (r"SITE\tower", "SITE<TAB>ower")])
def test_a_refusal_that_comes_of_a_guess_says_so(load, refusal, key, shown):
    message = refusal("locations", table(key))
    assert f"line 2, column RemoteId: '{shown}' holds" in message
    assert f"--escaping quotes gives '{key}', if a spreadsheet wrote the file" in message
    load("locations", table(key), "--escaping=quotes")
    assert Location.objects.get().keys == [key]


def test_only_writers_that_fit_the_delimiter_are_named(load):
    assert "if INTO OUTFILE wrote" in load("locations", table(r"a\\b", mark=","))
    assert "if a spreadsheet or psql --csv wrote" in load("locations", table(r"a\\b", mark=",", hours=r"\N"))
    assert "if a spreadsheet wrote" in load("locations", table(r"a\\b"))


@pytest.mark.parametrize(
    "content",
    [table("a", note=r'"b\\c"'), table(r"port\7"), table('"Blue" Cafe'), table('"Blue"', mark=",")],
    ids=["a column that is not read", "no escape", "no quoted cell", "plain CSV"],
)
def test_nothing_is_noted_where_no_guess_changes_a_value(load, content):
    assert "--escaping" not in load("locations", content)


def test_many_guesses_are_counted(load):
    report = load("locations", table(*(rf"a\\{number}" for number in range(30))))
    assert report.count("is read as") == 5
    assert "--escaping would change 25 more values (from line 7 on)." in report


def test_a_value_is_shown_as_it_is():
    assert quoted("a\\b\t\u200b é") == "'a\\b<TAB><U+200B> é'"
    assert quoted("'t Hoekje") == '"\'t Hoekje"'
