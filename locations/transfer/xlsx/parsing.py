"""One XML part of a workbook, in pieces and within limits."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeAlias
from xml.parsers import expat
from zipfile import ZipFile

from locations.errors import Refused

MAX_NESTING = 64
MAX_TEXT_IN_A_CELL = 32_767  # characters, as in Excel
_MAX_TAG = 2**22  # bytes
_MAX_NAMES = 10_000  # of elements and attributes, which the parser never forgets
_PIECE = 2**16

Attributes: TypeAlias = dict[str, str]
Element: TypeAlias = tuple[str, str]  # its parent's name and its own, without their prefixes


class Damaged(Exception):
    """No spreadsheet writes this."""


def pieces(path: Path, part: str) -> Iterator[bytes]:
    with ZipFile(path) as archive, archive.open(part) as file:
        while piece := file.read(_PIECE):
            yield piece


def is_set(attributes: Attributes, name: str) -> bool:
    return attributes.get(name) in ("1", "true")


class Part:
    """Calls `on_start` and `on_end` for the elements that they name, and builds no tree."""

    def __init__(self, path: Path, name: str) -> None:
        self.path, self.name = path, name
        self.on_start: dict[Element, Callable[[Attributes], None]] = {}
        self.on_end: dict[Element, Callable[[], None]] = {}
        self._open: list[Element] = [("", "")]
        self._text = ""
        self._is_gathering = False

    def gather(self, *elements: Element) -> None:
        """Keep the text of these elements for `take_text`."""
        self.on_start |= dict.fromkeys(elements, self.start_gathering)
        self.on_end |= dict.fromkeys(elements, self._stop_gathering)

    def take_text(self) -> str:
        text, self._text = self._text, ""
        return text

    def steps(self, shorten: Callable[[bytes], bytes] = bytes) -> Iterator[None]:
        """Pause after each piece, so that the caller can take what it gave. `shorten` may cut what says nothing."""
        parser, fed = expat.ParserCreate(), 0
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        parser.StartDoctypeDeclHandler = _refuse_entities
        for piece in map(shorten, pieces(self.path, self.name)):
            parser.Parse(piece)
            fed += len(piece)
            if fed - parser.CurrentByteIndex > _MAX_TAG or len(parser.intern) > _MAX_NAMES:
                raise Damaged
            yield
        parser.Parse(b"", True)
        yield

    def read(self) -> None:
        for _ in self.steps():
            pass

    def _start(self, name: str, attributes: Attributes) -> None:
        element = self._open[-1][1], name.rpartition(":")[2] if ":" in name else name
        if len(self._open) > MAX_NESTING:
            raise Refused(f"its XML is nested deeper than the limit of {MAX_NESTING} levels: save it as CSV")
        self._open.append(element)
        if element in self.on_start:
            self.on_start[element](attributes)

    def _end(self, _: str) -> None:
        if (element := self._open.pop()) in self.on_end:
            self.on_end[element]()

    def start_gathering(self, _: Attributes) -> None:
        self._is_gathering = True

    def _stop_gathering(self) -> None:
        self._is_gathering = False

    def _characters(self, text: str) -> None:
        if self._is_gathering:
            self._text += text
            if len(self._text) > MAX_TEXT_IN_A_CELL:
                raise Refused(f"a cell is longer than the limit of {MAX_TEXT_IN_A_CELL:,} characters: shorten it")


def _refuse_entities(*_: object) -> None:
    raise Damaged
