"""Every line of a file is imported, counted as skipped with the reason, or refused."""

import pytest

from locations.models import BlockedMac, Location, Subscriber
from locations.transfer.tables import MAX_CELLS_IN_A_ROW
from tests.transfer.files import PLACES, USERS, USERS_HEADER, many_users, rows_of, run, workbook, written

HEADER, *ROWS = USERS.splitlines(keepends=True)


def with_notes(*notes, delimiter=","):
    lines = zip(USERS.splitlines(), ("NOTE", *notes, *[""] * 5), strict=False)
    return "".join(f"{line.replace(',', delimiter)}{delimiter}{note}\n" for line, note in lines)


def in_order(text):
    return "".join(sorted(text.splitlines(keepends=True)))


@pytest.mark.parametrize("form", [str, lambda text: workbook(Table=rows_of(text))], ids=["text", "xlsx"])
def test_a_row_above_the_header_is_imported(load, form):
    report = load("locations", form("Places, June 2026,,,,,,,\n" + in_order(PLACES)))
    assert Location.objects.get(code="410000002").keys == ["Musée Süd"]
    assert "A row stands above the header, and is read like the others (line 2)." in report
    assert "Skipped 1 line: text above the header (line 1)." in report


def test_a_header_that_was_sorted_to_the_end_is_found(places, load):
    assert "200 created" in load("subscribers", in_order(many_users(200, 410000001)))


def test_a_row_of_names_above_the_header_is_imported(places, load):
    load("locations", "bar,Town_8M\ncode,package\npool,Town_8M\n")
    assert Location.objects.filter(code__in=["bar", "pool"]).count() == 2


def test_a_faulty_row_above_the_header_is_not_taken_for_a_title(places, refusal):
    assert "line 1, column VolumeQuota: the row has 3 cells" in refusal("subscribers", "0600.00ab.0009,1,2\n" + USERS)


def test_lines_without_a_row_are_counted_by_reason(places, load):
    lines = ["Export\n", HEADER, "---,---\n", *ROWS[:2], "\n", ",,,\n", HEADER.lower(), *ROWS[2:], "(5 rows)\n"]
    report = load("subscribers", "".join(lines) + "Time: 0.6 ms\n")
    assert "5 created" in report
    assert (
        "Skipped 7 lines: text above the header (line 1), a rule (line 3), empty (line 6 and 1 more), "
        "the header again (line 8), a footer (line 12), a message of the database client (line 13)."
    ) in report


@pytest.mark.parametrize("footer", ["(6 rows)", "(6 Zeilen)", "6 rows in set (0.01 sec)", "6 rows selected."])
def test_a_footer_must_agree_with_the_rows(places, load, refusal, footer):
    assert "line 7: the footer counts 6 rows, but the table has 5" in refusal("subscribers", f"{USERS}{footer}\n")
    assert "5 created" in load("subscribers", (USERS + footer.replace("6", "5") + "\n") * 2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (with_notes('"VIP guest', "abuse", 'tablet 10"'), "line 2: a quote opens here and closes in line 4"),
        (with_notes('"VIP guest', 'tablet 10"'), "line 2: a quote opens here and closes in line 3"),
        (with_notes('"VIP guest', "abuse", '"a, b"'), "line 2: a quote opens here and closes in line 4"),
        (with_notes("", '"VIP guest'), "line 3 opens a quote that is never closed"),
        (with_notes('"Blue" Cafe'), "line 2: text follows a closing quote"),
        (with_notes("x").replace(",1,Town_8M,", ',"1,Town_8M",', 1), "line 2: a pair of quotes makes several cells"),
        (USERS + "LocId," + USERS_HEADER.replace("LocId,", ""), "line 7: another header has other columns"),
        (
            HEADER + "".join(ROWS[:4])[:-4],
            "line 5, column LASTRSTTIME: the file seems cut off after '2026-06-17 07:00'",
        ),
        (with_notes()[:-2], "line 6, column LASTRSTTIME: the file seems cut off"),
        (with_notes("a|b", delimiter="|"), "line 2: the row has 10 cells and the header 9: if a value holds '|'"),
        (USERS + "," * MAX_CELLS_IN_A_ROW, "line 7 has more than the limit of 16,384 cells"),
        ("," * MAX_CELLS_IN_A_ROW, "line 1 has more than the limit of 16,384 cells"),
        (HEADER + '"' + ("x" * 999 + "\n") * 2100 + '"\n', "line 2 opens a quote"),
    ],
    ids=lambda value: value[-40:],
)
def test_no_row_is_lost_or_shifted_in_silence(places, refusal, content, cause):
    assert cause in refusal("subscribers", content)
    assert not Subscriber.objects.exists()


def test_a_quoted_value_may_have_several_lines(places, load):
    assert "5 created" in load("subscribers", with_notes('"one, two\n\n1,2,3,4,5,6,7,8,9\n""three"""', 'tablet 10"'))


def test_a_value_that_quotes_a_row_is_read_when_the_user_says_so(places, load, refusal):
    content = with_notes(f'"it was\n{ROWS[0].strip()}"')
    assert "--escaping quotes" in refusal("subscribers", content)
    assert "5 created" in load("subscribers", content, "--escaping=quotes")


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_quotes_in_the_notes_of_mysql_swallow_nothing(places, load, line_end):
    content = with_notes('"VIP guest', "", "", "", 'tablet 10"', delimiter="\t").replace("\n", line_end)
    assert "5 created" in load("subscribers", content)
    assert BlockedMac.objects.get().mac == "06:00:00:ab:00:04"


def test_a_missing_line_end_is_noted(load):
    assert "no line end after LocVolumeQuotaCDR '0', so check that it is whole (line 5)" in load(
        "locations", PLACES[:-1]
    )


def keyed(key, **options):
    header, row, *_ = rows_of(PLACES)
    return written([header, [key, *row[1:]]], **options)


def raw(cell, delimiter="\t", line_end="\n"):
    return keyed("KEY", delimiter=delimiter, lineterminator=line_end).replace("KEY", cell)


@pytest.mark.parametrize(
    ("content", "key"),
    [
        (raw('"Blue" Cafe'), '"Blue" Cafe'),
        (raw("VLAN_7\\0"), "VLAN_7"),
        (raw("a\\\\tb"), "a\\tb"),
        (raw("port\\7"), "port\\7"),
        (raw("\\\\host\\share"), "\\\\host\\share"),
        (raw('"Blue" Cafe\\t', line_end="\r\n"), '"Blue" Cafe'),
        (raw('"Cafe, Nord"', line_end="\r\n"), "Cafe, Nord"),
        (raw("a\\new", ","), "a\\new"),
        (raw("a\\\\b", ",", "\r\n"), "a\\\\b"),
        (keyed('"Blue" Cafe', delimiter="\t", lineterminator="\n"), '"Blue" Cafe'),
        (keyed('"Blue" a\\new', delimiter="\t"), '"Blue" a\\new'),
        (keyed("Blue", delimiter="\t", lineterminator="\n", quoting=1), "Blue"),
        (keyed("a|b", delimiter="|"), "a|b"),
    ],
    ids=lambda value: value[-12:],
)
def test_a_files_signs_tell_its_quotes_and_escapes(load, content, key):
    load("locations", content)
    assert Location.objects.get().keys == [key]


def test_a_text_in_our_own_export_is_no_sign_of_another_writer(places, load):
    reason = "a,\\N,b\\\\c\n(3 rows)\n4 rows in set\nend"
    load("subscribers", USERS)
    BlockedMac.objects.update(reason=reason)
    export = run("export_subscribers")
    BlockedMac.objects.all().delete()
    load("subscribers", export)
    assert BlockedMac.objects.get().reason == reason


def test_the_interval_has_another_name(load):
    load("locations", PLACES.replace("RstInterval", "QTARSTINTERVAL"))
    assert Location.objects.get(code="410000002").package.reset_every == "6h"


def test_columns_that_the_user_names_are_checked(places, refusal):
    assert "--columns lacks LASTRSTTIME" in refusal("subscribers", ROWS[0], "--columns", HEADER.rpartition(",")[0])
    assert "line 1 is a header" in refusal("subscribers", USERS, "--columns", HEADER)


SPOOL = """SQL> select * from MACL2USERS;

USERNAME            LOCID  TIMEQUOTA VOLUMEQUOTA     STATUS LASTRSTTI
-------------- ---------- ---------- ----------- ---------- ---------
0600.00ab.0001  410000001       6150   104857600          1 16-JUN-26

SQL> spool off
"""


def test_a_sql_plus_spool_is_named_and_its_csv_is_read(places, load, refusal):
    assert "SET MARKUP CSV ON" in refusal("subscribers", SPOOL)
    assert "SET MARKUP CSV ON" in refusal("subscribers", SPOOL.replace("SQL>", ""))
    query = f"SQL> select ID, {HEADER.strip()}, NOTE from MACL2USERS;\n\n"
    spool = query + written(rows_of(USERS), quoting=1) + "\n5 rows selected.\n\nSQL> spool off\n"
    assert "5 created" in load("subscribers", spool)
