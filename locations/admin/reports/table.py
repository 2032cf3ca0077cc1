"""A report's table, sorted and in pages."""

from collections.abc import Callable, Sequence
from typing import Any

from django.core.paginator import Paginator

from locations.admin import words
from locations.admin.reports.asking import Asked
from locations.admin.reports.figures import Column, change, day_words, hour_words
from locations.models.reports import Scope
from locations.reports.counts import Figures, busiest
from locations.reports.reading import Day, Line, lines

ROWS = 50


def _sort_key(column: str) -> Callable[[Line], Any]:
    if column == "name":
        return lambda line: line.subject.title.casefold()
    if column == "busiest_hour":
        return lambda line: -1 if line.busiest_hour is None else line.busiest_hour
    return lambda line: getattr(line.figures, column)


def sorted_lines(asked: Asked, *, compared: bool = True) -> list[Line]:
    found = lines(asked.period, Scope(asked.by), compared=compared)
    return sorted(found, key=_sort_key(asked.sort.lstrip("-")), reverse=asked.sort.startswith("-"))


def _sorted_days(asked: Asked, days: Sequence[Day]) -> list[tuple[Day, Line]]:
    key, is_falling = _sort_key(asked.sort.lstrip("-")), asked.sort.startswith("-")
    pairs = [(one, Line(asked.subject, one.figures, busiest(one.hours), Figures())) for one in days]
    return sorted(pairs, key=lambda pair: (key(pair[1]), pair[0].day), reverse=is_falling)


def _name(asked: Asked, line: Line) -> str:
    subject = line.subject
    if subject.is_deleted:
        return subject.name
    chosen = {"location": subject.code} if subject.code else {"package": subject.id}
    link = words.link(asked.url(by=None, sort=None, **chosen), subject.title)
    return words.with_note(link, subject.code) if subject.code and subject.name else link


def _cells(line: Line, columns: dict[str, Column]) -> list[str]:
    cells = []
    for name, column in columns.items():
        if name == "busiest_hour":
            cells.append(hour_words(line.busiest_hour))
            continue
        now = getattr(line.figures, name)
        note = column.is_compared and change(now, getattr(line.before, name))
        cells.append(words.with_note(column.write(now), note) if note else column.write(now))
    return cells


def _heading(asked: Asked, name: str, label: str) -> dict[str, str]:
    order = {name: "ascending", f"-{name}": "descending"}.get(asked.sort, "")
    is_falling_next = order == "ascending" if order else name != "name"
    return {"label": label, "order": order, "url": asked.url(sort=f"-{name}" if is_falling_next else name)}


def page_of(asked: Asked, days: Sequence[Day], columns: dict[str, Column]) -> dict[str, Any]:
    found: Sequence[Any] = _sorted_days(asked, days) if asked.by == "day" else sorted_lines(asked, compared=False)
    page = Paginator(found, ROWS).get_page(asked.page)
    if asked.by == "day":
        rows = [(f"{one.day:%a} {day_words(one.day)}", _cells(line, columns)) for one, line in page]
    else:
        # The period before is read only for the rows that are shown.
        shown = lines(asked.period, Scope(asked.by), [line.subject for line in page])
        rows = [(_name(asked, line), _cells(line, columns)) for line in shown]
    labels = {"name": asked.by.title()} | {name: column.label for name, column in columns.items()}
    kinds = ("location", "package", "day") if asked.is_of_everything else ()
    return {
        "kinds": [(f"By {kind}", asked.url(by=kind, sort=None), kind == asked.by) for kind in kinds],
        "headings": [_heading(asked, name, label) for name, label in labels.items()],
        "rows": rows,
        "page": page,
        "previous_url": page.has_previous() and asked.url(page=page.number - 1),
        "next_url": page.has_next() and asked.url(page=page.number + 1),
    }
