"""What a workbook consists of: its sheets, and the parts that they share."""

import posixpath
from pathlib import Path
from typing import NamedTuple

from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from locations.errors import Refused
from locations.transfer.xlsx.formats import Styles
from locations.transfer.xlsx.parsing import Attributes, Damaged, Part, is_set
from locations.transfer.xlsx.texts import SharedTexts

MAX_SHEETS = 1000


class Sheet(NamedTuple):
    part: str
    is_hidden: bool


class Contents:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.sheets: dict[str, Sheet] = {}
        self.epoch = WINDOWS_EPOCH
        self.awaits_calculation = False
        [main] = _linked_parts(path, "")["officeDocument"].values()
        linked = _linked_parts(path, main)
        self._sheet_parts = linked["worksheet"]
        book = Part(path, main)
        book.on_start = {
            ("sheets", "sheet"): self._add_sheet,
            ("workbook", "workbookPr"): self._read_calendar,
            ("workbook", "calcPr"): self._read_calculation,
        }
        book.read()
        self.styles = Styles(path, next(iter(linked["styles"].values()), None))
        self.texts = SharedTexts(path, next(iter(linked["sharedStrings"].values()), None))

    def _add_sheet(self, sheet: Attributes) -> None:
        link = next((value for name, value in sheet.items() if name.endswith(":id")), "")
        if sheet["name"] in self.sheets:
            raise Damaged
        if link in self._sheet_parts:  # a chart has no cells
            self.sheets[sheet["name"]] = Sheet(self._sheet_parts.pop(link), sheet.get("state", "visible") != "visible")

    def _read_calendar(self, properties: Attributes) -> None:
        self.epoch = MAC_EPOCH if is_set(properties, "date1904") else WINDOWS_EPOCH

    def _read_calculation(self, properties: Attributes) -> None:
        self.awaits_calculation = is_set(properties, "fullCalcOnLoad")


def _linked_parts(path: Path, source: str) -> dict[str, dict[str, str]]:
    """The parts that `source` links to, by their kind and the link's id."""
    folder, name = posixpath.split(source)
    found: dict[str, dict[str, str]] = {kind: {} for kind in ("officeDocument", "worksheet", "styles", "sharedStrings")}

    def add(link: Attributes) -> None:
        if (parts := found.get(posixpath.basename(link["Type"]))) is not None:
            parts[link["Id"]] = posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/")
            if len(parts) > MAX_SHEETS:
                raise Refused(f"it has more than the limit of {MAX_SHEETS:,} sheets: save the table's sheet as CSV")

    links = Part(path, posixpath.join(folder, "_rels", f"{name}.rels"))
    links.on_start["Relationships", "Relationship"] = add
    links.read()
    return found
