"""Workbooks with what openpyxl does not write: stored results, shared texts, and XML that is out of all proportion."""

import io
import zipfile
from xml.sax.saxutils import escape

from openpyxl import load_workbook

from tests.transfer.files import FORMS

SHEET, STYLES = "xl/worksheets/sheet1.xml", "xl/styles.xml"


def changed(text, change):
    """The CSV text as a workbook, after `change` has had its sheet."""
    book, data = load_workbook(io.BytesIO(FORMS["xlsx"](text))), io.BytesIO()
    change(book.active)
    book.save(data)
    return data.getvalue()


def with_cell(text, place, value, number_format=None):
    def change(sheet):
        sheet[place].number_format = "General"
        sheet[place] = value
        if number_format:
            sheet[place].number_format = number_format

    return changed(text, change)


def parts_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def packed(parts):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return data.getvalue()


def patched(content, old, new, part=SHEET):
    parts = parts_of(content)
    assert old in parts[part]
    return packed(parts | {part: parts[part].replace(old, new, 1)})


def with_shared_texts(rows, unused=0):
    """As Excel saves texts: once each, in a part of their own. Rows and cells do not give their places."""
    parts, numbers = parts_of(FORMS["xlsx"]("a")), {}
    sheet = "".join(
        "<x:row>"
        + "".join(f'<x:c t="s"><x:v>{numbers.setdefault(cell, unused + len(numbers))}</x:v></x:c>' for cell in row)
        + "</x:row>"
        for row in rows
    )
    texts = "<si><t>unused</t></si>" * unused + "".join(
        f"<si><r><t>{escape(text[:2])}</t></r><r><t>{escape(text[2:])}</t></r><rPh><t>guide</t></rPh></si>"
        for text in numbers
    )
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/sharedStrings"
    link, links = f'<Relationship Id="texts" Type="{kind}" Target="sharedStrings.xml"/>', "xl/_rels/workbook.xml.rels"
    namespace = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    parts[SHEET] = f'<x:worksheet xmlns:x="{namespace}"><x:sheetData>{sheet}</x:sheetData></x:worksheet>'
    parts["xl/sharedStrings.xml"] = f'<sst xmlns="{namespace}">{texts}</sst>'
    parts[links] = parts[links].replace("</Relationships>", f"{link}</Relationships>")
    return packed(parts)
