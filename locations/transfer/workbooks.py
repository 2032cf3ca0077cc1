"""Excel workbooks, read as the text that their cells stand for."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from locations.errors import Refused
from locations.policy.units import rough_size

_EXACT_BELOW = 10**15  # a spreadsheet keeps 15 digits
_MAX_COLUMNS = 256


class NumberCell(str):
    """A cell that the workbook holds as a number, so it may not be what was typed."""


class Workbook:
    def __init__(self, path: Path, max_unpacked: int) -> None:
        self.path = path
        with _damage_refused(), zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > max_unpacked:
                raise Refused(f"it unpacks to more than the limit of {rough_size(max_unpacked)}: save it as CSV")
        with self._opened() as book:
            self.sheets: list[str] = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        from openpyxl import load_workbook  # slow to load, and most files are text

        # As a file object, so that its name need not end in .xlsx.
        with self.path.open("rb") as file, _damage_refused():
            with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no data
                book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
            yield book

    def rows(self, sheet_name: str, after: int = 0) -> Iterator[tuple[int, list[str]]]:
        with self._opened() as book:
            sheet = book[sheet_name]
            sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
            for line, cells in enumerate(sheet.iter_rows(min_row=after + 1), after + 1):
                yield line, [_text(cell) for cell in cells[:_MAX_COLUMNS]]


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except Refused:
        raise
    except Exception as error:  # the zip and XML readers raise many kinds
        raise Refused("it is a zip file but no readable xlsx workbook: unpack it, or save it as xlsx or CSV") from error


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, int | float):
        if not abs(value) < _EXACT_BELOW:
            return NumberCell(f"{value:.5E}")
        if value != int(value):
            return NumberCell(f"{value:f}")
        shown = cell.number_format or ""
        return NumberCell(str(int(value)).zfill(0 if shown.strip("0") else len(shown)))
    if isinstance(value, timedelta):
        return "{}:{:02}:{:02}".format(
            *divmod(round(value.total_seconds()) // 60, 60), round(value.total_seconds()) % 60
        )
    return value.isoformat() if isinstance(value, datetime | time) else str(value)
