"""A workbook's cell is read as what it shows, or is named. It is never read as empty or as another value."""

from datetime import date, datetime, time, timedelta

import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from locations.models import Location, Subscriber
from locations.transfer.xlsx import contents, formats, merges
from tests.transfer.files import FORMS, PLACES, USERS, exported, place, rows_of, user, workbook
from tests.transfer.raw_workbooks import SHEET, STYLES, changed, packed, parts_of, patched, with_cell, with_shared_texts

TWO_PLACES = """RemoteId,LocId,PkgId,TimeQuota,VolumeQuota,RstInterval,Timespan,LocVolumeQuota
A,11,P,3600,104857600,86400,28800-64800,100000000000
B,12,P,3600,104857600,86400,,
"""
END_OF_ROWS = "</sheetData>"


def with_merges(text, *ranges):
    tags = "".join(f'<mergeCell ref="{cells}"/>' for cells in ranges)
    return patched(FORMS["xlsx"](text), END_OF_ROWS, f"{END_OF_ROWS}<mergeCells>{tags}</mergeCells>")


def hours_and_caps():
    return list(Location.objects.order_by("code").values_list("hours", "volume_cap"))


@pytest.mark.parametrize("last", [3, 1048576])
def test_a_merged_cell_gives_its_value_to_each_row(load, last):
    content = with_merges(TWO_PLACES, f"G2:G{last}", f"H2:H{last}", f"I2:XFD{last}")
    report = load("locations", patched(content, END_OF_ROWS, f'<row r="4"><c r="A4" s="0"/></row>{END_OF_ROWS}'))
    assert hours_and_caps() == [("28800-64800", 10**11)] * 2
    assert "A merged cell gives its value to every cell that it covers (line 3)" in report


def test_a_merged_cell_ends_where_its_range_does(load):
    load("locations", with_merges(f"{TWO_PLACES}C,13,P,3600,104857600,86400,,\n", "H2:H3"))
    assert [cap for _, cap in hours_and_caps()] == [10**11, 10**11, None]


def test_a_merged_cell_spreads_sideways_but_a_merged_title_does_not(places, load):
    load("subscribers", with_merges("Subscribers\n" + user(TimeQuota="0", VolumeQuota=""), "A1:H1", "C3:D3"))
    assert Subscriber.objects.values_list("time_left", "volume_left").get() == (0, 0)


def test_a_header_may_be_merged_over_two_rows(load):
    text = TWO_PLACES.replace("\n", "\n\n", 1)
    assert "Locations: 2 created" in load("locations", with_merges(text, *(f"{at}1:{at}2" for at in "ABCDEFGH")))


def test_a_heading_may_reach_down_into_the_header(load):
    load("locations", with_merges(",,,,,,,LocVolumeQuota\n" + TWO_PLACES.replace("LocVolumeQuota", ""), "H1:H2"))
    assert hours_and_caps()[0][1] == 10**11


def test_a_value_under_no_heading_is_noted(load):
    report = load("locations", FORMS["xlsx"](TWO_PLACES.replace("LocVolumeQuota", "")))
    assert "A value in a column with no heading is ignored (line 2)" in report


def test_merged_ranges_are_found_wherever_the_file_is_cut_into_pieces(load, monkeypatch):
    monkeypatch.setattr("locations.transfer.xlsx.parsing._PIECE", 7)
    load("locations", with_merges(TWO_PLACES, "G2:G3", "H2:H3"))
    assert len(set(hours_and_caps())) == 1


@pytest.mark.parametrize(
    ("ranges", "cause"),
    [
        (["A2:A3"], "line 3, column RemoteId: the merged cell shows 'A' and hides 'B'"),
        (["G2:H3", "H3:H4"], "two merged ranges overlap at H3"),
        (['G2:G3" odd="1'], "no readable xlsx workbook"),
    ],
)
def test_a_merge_that_could_mean_two_things_is_named(refusal, ranges, cause):
    assert cause in refusal("locations", with_merges(f"{TWO_PLACES}C,13,P,1,1024,60,,\n", *ranges))


def with_raw_cap(cell):
    content = with_cell(place(), "H2", 777)
    return patched(content, '<c r="H2" t="n"><v>777</v></c>', f'<c r="H2" {cell}</c>')


@pytest.mark.parametrize(
    ("cell", "cap"),
    [
        ("><f>2^30</f><v>1073741824</v>", 2**30),
        ("><f>0.1*3*10^7</f><v>3000000.0000000005</v>", 3 * 10**6),
        ('t="str"><f>"1 GiB"</f><v>1 GiB</v>', 2**30),
        ('t="str"><f>""</f><v></v>', None),
        ('t="inlineStr"><is><t>1_x0020_GiB</t></is>', 2**30),
    ],
)
def test_a_formula_is_read_by_its_stored_result(load, cell, cap):
    load("locations", with_raw_cap(cell))
    assert Location.objects.get().volume_cap == cap


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("><f>2^30</f>", "a formula with no stored result"),
        ("><f>2^30</f><v/>", "a formula with no stored result"),
        ("><f>2^30</f><v>0</v>", "a formula with no stored result"),
        ('t="str"><f t="shared" si="0"/>', "a formula with no stored result"),
        ('t="e"><f>NA()</f><v>#N/A</v>', "'#N/A' is a spreadsheet's error"),
        ('t="e"><v>#BUSY!</v>', "'#BUSY!' is a spreadsheet's error"),
    ],
)
def test_a_cell_with_no_value_to_trust_is_not_read_as_empty(refusal, cell, cause):
    problem, _ = refusal("locations", with_raw_cap(cell)).splitlines()
    assert problem.startswith("line 2, column LocVolumeQuota: ")
    assert cause in problem


@pytest.mark.parametrize("column", "ABCDEGH")
def test_an_uncalculated_formula_is_named_in_every_column_that_is_read(places, refusal, column):
    assert "a formula with no stored result" in refusal("subscribers", with_cell(user(), f"{column}2", "=Z9"))


def with_array(cells, below=None):
    def change(sheet):
        sheet["H2"], sheet["H3"], sheet["I1"] = 77777, below, "LocVolumeQuotaCDR"

    return patched(changed(TWO_PLACES, change), "<v>77777</v>", f'<f t="array" ref="{cells}">X1:Y2</f><v>5000</v>')


@pytest.mark.parametrize(
    ("content", "cell"),
    [
        (with_array("H2:H3"), "line 3, column LocVolumeQuota"),
        (with_array("H2:I2"), "line 2, column LocVolumeQuotaCDR"),
        (with_array("H2:H3", below=0), "line 3, column LocVolumeQuota"),
    ],
    ids=["down", "across", "a zero that awaits calculation"],
)
def test_every_cell_of_an_array_formula_needs_a_stored_result(refusal, content, cell):
    problem, _ = refusal("locations", content).splitlines()
    assert problem.startswith(f"{cell}: holds a formula with no stored result")


@pytest.mark.parametrize(("stored", "cap"), [('t="n"><v>6000</v>', 6000), ('t="str"><v></v>', None)])
def test_an_array_formula_is_read_by_its_stored_results(load, stored, cap):
    load("locations", patched(with_array("H2:H3", below=6000), 't="n"><v>6000</v>', stored))
    assert [cap for _, cap in hours_and_caps()] == [5000, cap]


def test_an_uncalculated_formula_does_no_harm_in_a_column_that_is_not_read(places, load):
    assert "1 created" in load("subscribers", with_cell(user(), "F2", "=Z9"))


@pytest.mark.parametrize(
    ("cell", "value", "number_format", "cause"),
    [
        ("A2", 12345678901234567, None, "the number 1.23457E+16, which loses digits"),
        ("A2", 10.1, None, "the number 10.1, which loses digits"),
        ("A2", 12000, "0.00E+00", "shows it as something else"),
        ("A2", 102, '"VLAN_"0', "shows it as something else"),
        ("A2", 102, "000\\-000", "shows it as something else"),
        ("A2", 100, "[$€-407] 0", "shows it as something else"),
        ("A2", date(2026, 1, 2), "d-mmm", "into the date 2026-01-02"),
        ("B2", time(1, 12), None, "into the time 1:12:00"),
        ("C2", 1, "0%", "shows it as something else"),
        ("G2", date(2026, 9, 17), "d-mmm", "into the date 2026-09-17"),
        ("G2", time(8), None, "into the time 8:00:00"),
        ("D2", 3, '0" h"', "only its format adds 'h'"),
        ("D2", 7200, "h:mm:ss", "shows this as the date or time 1919"),
        ("D2", True, None, "'TRUE' is not"),
        ("D2", timedelta(minutes=-30), None, "-1800 is negative"),
        ("E2", 3000, '0 "MB"', "only its format adds 'MB'"),
        ("E2", 3000, '0, "MB"', "only its format adds 'MB'"),
        ("E2", 3000, '#,##0 "kB"', "only its format adds 'kB'"),
        ("D2", 3000, '0,, "MB"', "only its format adds 'MB'"),
        ("E2", 5000, "0%", "only its format adds '%'"),
        ("E2", 2048.125, None, "not a whole number"),
        ("E2", 209715200, "yyyy-mm-dd", "formatted as a date, which it cannot be"),
        ("H2", 2**60, None, "rounded by a spreadsheet"),
    ],
)
def test_a_value_that_a_spreadsheet_changed_is_named(refusal, cell, value, number_format, cause):
    assert cause in refusal("locations", with_cell(place(), cell, value, number_format))


@pytest.mark.parametrize(
    ("cell", "value", "number_format", "column", "stored"),
    [
        ("A2", 7, "000", "keys", "007"),
        ("A2", 123456789012345, "#,##0", "keys", "123456789012345"),
        ("A2", True, None, "keys", "TRUE"),
        ("D2", time(1, 30), None, "time", "5400"),
        ("D2", timedelta(hours=36), None, "time", "129600"),
        ("D2", 600, '0" s"', "time", "600"),
        ("E2", 4096, '"$"#,##0.00_);[Red]("$"#,##0.00)', "volume", "4096"),
        ("E2", 104857600, '0.0,, "MB"', "volume", "104857600"),
        ("E2", 104857600, "#,##0,\\ \\k\\B", "volume", "104857600"),
        ("E2", 104857600, '[>=1000000000]0.0,,," GiB";0.0,," MiB"', "volume", "104857600"),
        ("D2", 7200, '0.0,"k"', "time", "7200"),
        ("E2", 536870912000, "0.00E+00", "volume", "536870912000"),
    ],
)
def test_a_format_that_changes_nothing_is_read_through(load, cell, value, number_format, column, stored):
    load("locations", with_cell(place(), cell, value, number_format))
    assert exported("locations")[0][column] == stored


@pytest.mark.parametrize("typed", ["0200000001e2", "0200000001e0", "2000000000e2"])
def test_a_mac_that_was_taken_for_a_power_of_ten_is_named(places, refusal, typed):
    assert "may have changed it" in refusal("subscribers", with_cell(user(), "A2", float(typed), "0" * 12))


def test_a_mac_of_digits_that_no_other_could_give_is_read(places, load):
    load("subscribers", with_cell(user(), "A2", 20000001001, "0" * 12))
    assert Subscriber.objects.get().mac == "02:00:00:00:10:01"


def with_dates(*starts):
    header, row = rows_of(user(LASTLOGINTIME=""))
    return workbook(Table=[header, *([f"0600.00ab.000{at}", *row[1:-1], start] for at, start in enumerate(starts))])


@pytest.mark.parametrize("converted", [datetime.fromisoformat("2026-05-12 10:00"), 46154.416667])
@pytest.mark.parametrize("text", ["20/12/2025 10:00", "12/20/25 10:00"])
def test_dates_that_a_spreadsheet_converted_only_in_part_are_named(places, refusal, converted, text):
    said = refusal("subscribers", with_dates(converted, text), "--date-order=day-first")
    assert f"line 2, column LASTRSTTIME: a spreadsheet has read this as 12 May but left '{text}' as text" in said


@pytest.mark.parametrize("days", [["05-12", "05-13"], ["05-05"]])
def test_dates_that_no_swap_explains_may_stand_beside_texts(places, load, days):
    load("subscribers", with_dates(*(datetime.fromisoformat(f"2026-{day} 10:00") for day in days), "20/04/2026 10:00"))
    assert sorted(f"{row.cycle_start:%m-%d}" for row in Subscriber.objects.all()) == ["04-20", *days]


@pytest.mark.parametrize(("start", "cause"), [(date(2026, 6, 17), "no time of day"), (time(10), "a time with no date")])
def test_half_a_moment_is_named(places, refusal, start, cause):
    assert cause in refusal("subscribers", with_dates(start))


@pytest.mark.parametrize("setting", [{}, {"epoch": MAC_EPOCH}, {"iso_dates": True}])
def test_midnight_is_read_in_every_way_of_storing_dates(places, load, setting):
    def change(sheet):
        for name, value in setting.items():
            setattr(sheet.parent, name, value)

    load("subscribers", changed(user(LASTRSTTIME="2026-06-17 00:00:00"), change))
    assert Subscriber.objects.get().cycle_start.isoformat() == "2026-06-17T00:00:00+00:00"


def test_hidden_rows_and_other_sheets_are_accounted_for(places, load):
    def change(sheet):
        sheet.row_dimensions[3].hidden = sheet.row_dimensions[5].hidden = True
        sheet.parent.create_sheet("Empty")
        sheet.parent.create_sheet("More").append(rows_of(USERS)[1])
        old = sheet.parent.copy_worksheet(sheet)
        old.title, old.sheet_state = "Old", "hidden"

    report = load("subscribers", changed(USERS, change))
    assert Subscriber.objects.count() == 5
    assert report.count("hidden or filtered out is imported like the others (line 3 and 1 more)") == 1
    assert "Read the sheet 'Table', and ignored 2 other sheets with data: 'More', 'Old' (hidden)." in report


def test_a_table_on_a_hidden_sheet_is_named(places, refusal):
    def change(sheet):
        sheet.parent.active = sheet.parent.create_sheet("Cover")
        sheet.sheet_state = "hidden"

    assert "Hidden sheets are not read: unhide 'Table'" in refusal("subscribers", changed(USERS, change))


def test_a_column_far_to_the_right_is_read(load):
    load("locations", changed(TWO_PLACES, lambda sheet: sheet.move_range("H1:H3", cols=16376)))
    assert hours_and_caps()[0][1] == 10**11


@pytest.mark.parametrize("unused", [0, 20_000])
def test_shared_texts_are_read_without_their_phonetic_guides(load, unused):
    load("locations", with_shared_texts(rows_of(PLACES), unused))
    assert [row["keys"] for row in exported("locations")] == ["VLAN_11|VLAN_12", "Musée Süd", "VLAN_30"]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (f'<row r="9">{"<c/>" * 16_385}', "line 9 of the sheet 'Table' has more than the limit of 16,384 cells"),
        ('<row r="9"><c r="XFE9"/>', "more than the limit of 16,384 cells"),
        ("<a>" * 70, "nested deeper than the limit of 64 levels"),
        (f'<row r="9"><c t="str"><v>{"x" * 40_000}', "limit of 32,767 characters"),
        ('<row r="9">' + f'<c t="str"><v>{"x" * 30_000}</v></c>' * 40, "limit of 1,000,000 characters"),
        (f'<row r="9" note="{"x" * 5_000_000}"/>', "no readable xlsx workbook"),
        ("".join(f"<a{number}/>" for number in range(11_000)), "no readable xlsx workbook"),
        ('<row r="2"/>', "no readable xlsx workbook"),
        ('<row r="9"><c r="A9"><v>1</v></c><c r="A9"><v>2</v></c></row>', "no readable xlsx workbook"),
        ('<row r="9"><c t="s"><v>5</v></c></row>', "no readable xlsx workbook"),
    ],
    ids=lambda text: text[:30],
)
def test_a_sheet_is_refused_at_the_point_where_it_passes_a_limit(refusal, rows, cause):
    """The first ones leave their elements open, which reading any further would report as damage."""
    assert cause in refusal("locations", patched(FORMS["xlsx"](PLACES), END_OF_ROWS, rows + END_OF_ROWS))


def test_no_entity_is_expanded(refusal):
    parts = parts_of(FORMS["xlsx"](PLACES))
    parts[SHEET] = '<!DOCTYPE worksheet [<!ENTITY key "VLAN_11">]>' + parts[SHEET].replace("VLAN_11", "&key;")
    assert "no readable xlsx workbook" in refusal("locations", packed(parts))


def test_the_nesting_of_every_part_is_limited(refusal):
    assert "limit of 64 levels" in refusal("locations", patched(FORMS["xlsx"](PLACES), "<fonts", "<a>" * 70, STYLES))


@pytest.mark.parametrize(
    ("module", "limit", "things"),
    [
        (merges, "MAX_MERGED_RANGES", "merged ranges"),
        (formats, "MAX_STYLES", "cell styles"),
        (contents, "MAX_SHEETS", "sheets"),
    ],
)
def test_what_is_kept_in_memory_is_limited(refusal, monkeypatch, module, limit, things):
    monkeypatch.setattr(module, limit, 0)
    assert f"more than the limit of 0 {things}" in refusal("locations", with_merges(TWO_PLACES, "G2:G3"))


def test_a_row_below_formatted_empty_ones_is_read(places, load):
    content = changed(USERS, lambda sheet: sheet.move_range("A6:H6", rows=5000))
    empty = "".join(f'<row r="{line}" ht="20" customHeight="1"><c r="A{line}" s="1"/></row>' for line in range(7, 5006))
    assert "5 created" in load("subscribers", patched(content, '<row r="5006"', f'{empty}<row r="5006"'))
