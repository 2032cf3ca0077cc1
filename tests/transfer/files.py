"""A small operator's old tables, and the ways in which people save them."""

import csv
import io
import re
from datetime import UTC, datetime

from django.core.management import call_command
from openpyxl import Workbook

MIB = 2**20
NOW = datetime(2026, 6, 17, 12, tzinfo=UTC)  # a Wednesday
PLACES = """RemoteId,LocId,PkgId,TimeQuota,VolumeQuota,RstInterval,Timespan,LocVolumeQuota,LocVolumeQuotaCDR
VLAN_11,410000001,Town_8M,7200,209715200,86400,NULL,107374182400,5242880
VLAN_12,410000001,Town_8M,7200,209715200,86400,NULL,107374182400,5242880
Musée Süd,410000002,Hall_2M,1800,52428800,21600,1-5:32400-61200|6:36000-43200,NULL,0
VLAN_30,410000003,Hall_2M,5400,52428800,21600,,NULL,0
"""
USERS_HEADER = "USERNAME,LocId,TimeQuota,VolumeQuota,STATUS,PKGID,LASTLOGINTIME,LASTRSTTIME\n"
USERS = f"""{USERS_HEADER}0600.00ab.0001,410000001,6150,104857600,1,Town_8M,2026-06-17 09:30:00,2026-06-16 19:15:30
0600.00ab.0001,410000002,1210,10485760,1,Hall_2M,2026-06-17 11:00:00,2026-06-17 10:00:00
0600.00ab.0002,410000001,0,31457280,1,Town_8M,2026-06-17 08:00:00,2026-06-17 06:00:00
0600.00ab.0003,410000003,5000,0,1,Hall_2M,2026-06-17 07:10:00,2026-06-17 07:00:00
0600.00ab.0004,410000003,5400,52428800,0,Hall_2M,NULL,NULL
"""
_DATE = r"(\d{4})-(\d\d)-(\d\d)"


def user(**cells):
    """A MACL2USERS file of one row."""
    row = next(csv.DictReader(io.StringIO(USERS))) | cells
    return written([row.keys(), row.values()])


def many_users(count, code):
    """A MACL2USERS file of devices that each have 1,500 s and 100,000 bytes left in a cycle that starts now."""
    now = datetime.now(UTC).isoformat()
    return USERS_HEADER + "".join(f"0400{number:08x},{code},1500,100000,1,,,{now}\n" for number in range(count))


def place(**cells):
    row = next(csv.DictReader(io.StringIO(PLACES))) | cells
    return written([row.keys(), row.values()])


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def written(rows, **options):
    text = io.StringIO()
    csv.writer(text, **options).writerows(rows)
    return text.getvalue()


def workbook(**sheets):
    book, data = Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def _typed(cell):
    if re.match(_DATE, cell):
        return datetime.fromisoformat(cell)
    return int(cell) if cell.isdigit() else None if cell in ("", "NULL") else cell


def _amounts(text, spell, **options):
    header, *rows = rows_of(text)
    amounts = [bool(re.search("Quota|Interval", name)) for name in header]
    spelt = [[spell(int(c)) if a and c.isdigit() else c for a, c in zip(amounts, row, strict=True)] for row in rows]
    return written([header, *spelt], **options)


def _header(text, change):
    header, _, rest = text.partition("\n")
    return f"{change(header)}\n{rest}"


FORMS = {
    "clean": lambda text: text,
    "semicolons": lambda text: written(rows_of(text), delimiter=";"),
    "mysql -B": lambda text: text.replace(",", "\t"),
    "backslash N": lambda text: text.replace("NULL", "\\N"),
    "all quoted": lambda text: written(rows_of(text), quoting=csv.QUOTE_ALL),
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "decomposed accents": lambda text: text.replace("é", "e\u0301"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "xlsx": lambda text: workbook(Table=[[*map(_typed, row)] for row in rows_of(text)]),
    "xlsx of texts, on a second sheet": lambda text: workbook(
        Notes=[["Export"]], Table=[["Title"], [], *rows_of(text)]
    ),
    "headers in words": lambda text: _header(text, lambda line: re.sub("([a-z])([A-Z])", r"\1 \2", line).lower()),
    "columns reversed, one more": lambda text: written([*reversed(row), "remark"] for row in rows_of(text)),
    "title and empty rows": lambda text: 'sep=,\n"Export, June\n\n' + text.replace("\n", "\n,,\n \n"),
    "spaces": lambda text: text.replace(",", " , "),
    "two exports joined": lambda text: text + "\ufeff" + text,
    "bare MACs": lambda text: text.replace("0600.00ab.", "060000AB"),
    "MACs with dashes and a realm": lambda text: re.sub(r"0600.00ab.00(..)", r"06-00-00-AB-00-\1@wifi", text),
    "day first": lambda text: re.sub(_DATE, r"\3/\2/\1", text),
    "month first": lambda text: re.sub(_DATE, r"\2/\3/\1", text),
    "thousands commas": lambda text: _amounts(text, "{:,}".format),
    "thousands points": lambda text: _amounts(text, lambda n: f"{n:,}".replace(",", "."), delimiter=";"),
    "thousands spaces": lambda text: _amounts(text, lambda n: f"{n:,}".replace(",", "\u202f")),
    "floats": lambda text: re.sub(r"(?<=,)(\d+)(?=[,\n])", r"\1.0", text),
}


def run(*arguments):
    output = io.StringIO()
    call_command(*arguments, stdout=output, stderr=io.StringIO())
    return output.getvalue()


def exported(kind, *options):
    return list(csv.DictReader(io.StringIO(run(f"export_{kind}", *options))))
