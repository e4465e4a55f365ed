"""Reading dates from text, and finding the format to suggest. No format is ever guessed quietly."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from .._errors import InputError, shown
from .._types import Bools, Floats
from .cells import MISSING_TEXT, folded, is_mark, quoted, reread_as_missing, trimmed

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SHORTHANDS = {"%F": "%Y-%m-%d", "%D": "%m/%d/%y", "%T": "%H:%M:%S", "%R": "%H:%M", "%e": "%d"}
_DAYS = [
    *(f"%{a}{gap}%{b}{gap}%{year}" for gap in "/-." for a, b in ("dm", "md") for year in "Yy"),
    *(f"%d{gap}%b{gap}%{year}" for gap in ("", "-", " ", "/") for year in "Yy"),
    *("%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%B %d %Y", "%Y-%b-%d"),
]
_WHOLE_DATE = re.compile(r"\d{4}(\d{4}|([-/.])\d\d?\2\d\d?)([ T].*)?")
# ISO allows a year alone, but 5541 is far more likely a count of days.
_UNLIKELY_YEAR = re.compile(r"-?(?!1[7-9]|2[01])\d{4}")
_CLOCKS = ("", " %H:%M", " %H:%M:%S", ":%H:%M:%S", " %I:%M %p", " %I:%M:%S %p")


def checked_format(text: str) -> str:
    """R's format as Python's."""
    spelt = re.sub("%.", lambda match: _SHORTHANDS.get(match[0], match[0]), text)
    if not all(re.search(part, spelt) for part in ("%[Yy]", "%[mbBj]", "%[dj]")):
        raise InputError(
            f"The format {shown(text)} lacks a year (%Y, or %y for two digits), a month (%m, or %b "
            "for its name) or a day (%d). Give all three."
        )
    return spelt


def read_dates(code: str, cells: Sequence[str], layout: str | None = None) -> Floats:
    """Microseconds since 1970, from ISO dates or those in the `layout`. `code` names the column."""
    dates, faulty = parse_dates(cells, layout)
    if not faulty.any():
        return dates
    bad = cells[int(faulty.argmax())]
    wanted = "such as '2020-12-31'" if layout is None else f"in the format {quoted(layout)}"
    if is_mark(bad):
        remedy = f"If that marks a missing value, {reread_as_missing([bad])}."
    else:
        remedy = date_remedy("{}", {code: cells})
    raise InputError(f"{code} has {shown(bad)}, which is not a date {wanted}. {remedy}", faulty)


def is_whole_date(cell: str) -> bool:
    """Whether it gives a year, a month and a day, in that order."""
    return bool(_WHOLE_DATE.fullmatch(trimmed(cell)))


def date_remedy(template: str, columns: dict[str, Sequence[str]]) -> str:
    """A sentence that shows the template, with as.Date() of each column in its braces."""

    def written(layouts: Sequence[str | None]) -> str:
        endings = ("" if layout is None else f", {quoted(layout)}" for layout in layouts)
        calls = (f"as.Date({code}{end})" for code, end in zip(columns, endings, strict=True))
        return template.format(*calls)

    fitting = [_layouts(cells) for cells in columns.values()]
    if not all(fitting):
        return (
            "No one format fits every cell: correct the odd ones, and give the format to as.Date, "
            "with %d, %m and %Y for the day, the month and the year."
        )
    # Columns of one file are written alike, so one may settle what another leaves open.
    shared = [layout for layout in fitting[0] if all(layout in other for other in fitting)]
    fitting = [shared or own for own in fitting]
    first, last = (written([own[end] for own in fitting]) for end in (0, -1))
    remedy = (
        first if first == last else f"{first} if the day comes first, or {last} if the month does"
    )
    marks = {cell for cells in columns.values() for cell in cells if is_mark(cell)}
    if unread := sorted(mark for mark in marks if folded(mark) not in MISSING_TEXT):
        return f"First {reread_as_missing(unread)}. Then write {remedy}."
    return f"Write {remedy}."


def _layouts(cells: Sequence[str]) -> list[str | None]:
    """The formats that read every cell: None for ISO's; two if day and month could be swapped."""
    dates = [cell for cell in cells if folded(cell) not in MISSING_TEXT and not is_mark(cell)]
    if all(re.match(r"\d{4}", trimmed(cell)) for cell in dates) and _reads_all(dates, None):
        return [None]
    known = (day + clock for day in _DAYS for clock in _CLOCKS)
    likely = (layout for layout in known if _parse_one(trimmed(dates[0]), layout) is not None)
    found: list[str | None] = [layout for layout in likely if _reads_all(dates, layout)]
    return found[:1] if "%b" in str(found).lower() else found


def _reads_all(cells: Sequence[str], layout: str | None) -> bool:
    return not parse_dates(cells, layout)[1].any()


def parse_dates(cells: Sequence[str], layout: str | None = None) -> tuple[Floats, Bools]:
    """The dates, and which cells are neither one nor missing."""
    texts = [trimmed(cell) for cell in cells]
    # pandas would read "today" as a date.
    given = [
        "" if text.lower() in ("now", "today") or _UNLIKELY_YEAR.fullmatch(text) else text
        for text in texts
    ]
    parsed = pd.to_datetime(given, format=layout or "ISO8601", errors="coerce", utc=True)
    stamps = parsed.tz_localize(None).to_numpy().astype("datetime64[us]")
    dates: Floats = (stamps - np.datetime64(0, "us")) / np.timedelta64(1, "us")
    faulty = np.zeros(len(dates), bool)
    for place in np.flatnonzero(np.isnan(dates)).tolist():
        if texts[place].lower() not in (*MISSING_TEXT, "nat"):
            # Beside nanoseconds pandas' dates end in 2262, and 9999-12-31 is a common mark.
            if (date := _parse_one(texts[place], layout)) is None:
                faulty[place] = True
            else:
                dates[place] = date
    return dates, faulty


def _parse_one(text: str, layout: str | None) -> float | None:
    try:
        date = datetime.fromisoformat(text) if layout is None else datetime.strptime(text, layout)
    except ValueError:
        return None
    return (date.replace(tzinfo=date.tzinfo or UTC) - _EPOCH) / timedelta(microseconds=1)
