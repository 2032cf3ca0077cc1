"""Rows as an Excel workbook."""

import io
from collections.abc import Iterable, Sequence

# Excel keeps 15 digits of a number.
_LONGEST_NUMBER = 10**15


def as_xlsx(rows: Iterable[Sequence[object]], title: str) -> bytes:
    """The first row is the header. Text stays text, whether it looks like a formula or a number."""
    # Late, as openpyxl is slow to load.
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"

    def written(value: object) -> object:
        if isinstance(value, str) or (isinstance(value, int) and value >= _LONGEST_NUMBER):
            cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", str(value)))
            cell.data_type = "s"
            return cell
        return value

    for number, row in enumerate(rows):
        if number == 0:
            for column, heading in enumerate(row, 1):
                sheet.column_dimensions[get_column_letter(column)].width = max(len(str(heading)) + 2, 16)
        sheet.append([written(value) for value in row])
    book.save(file := io.BytesIO())
    return file.getvalue()
