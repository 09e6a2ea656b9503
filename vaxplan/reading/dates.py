"""Dates as people write them. One order of day and month holds for a whole table."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from vaxplan.errors import InputError
from vaxplan.reading.cells import Cell, Column, option, plain, text_of
from vaxplan.reading.numbers import whole

ORDERS = ("day-first", "month-first")
YEARS = (1800, 2250)

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januar februar märz april mai juni juli august september oktober november dezember",
)
_MIDNIGHT = re.compile(r"[t ](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?am) ?(?:z|utc|[-+]\d\d:?\d\d)?$")
_NUMERIC = re.compile(r"(\d\d?) ?[-/.] ?(\d\d?) ?[-/.] ?(\d{4}|\d\d)")
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-/.년年] ?(\d\d?) ?[-/.월月] ?(\d\d?) ?[.일日]?|(\d{4})(\d\d)(\d\d)")
# After a point the month needs both digits: 2020.1 may be what a spreadsheet left of 2020.10.
_YEAR_MONTH = re.compile(r"(\d{4})(?: ?[-/m년年] ?|\. |\.?(?=\d\d))(\d\d?)[.월月]?")
_SEASON = re.compile(r"(\d{4})[-/](\d\d)")
_MONTH_YEAR = re.compile(r"(\d\d?)[-/.](\d{4})")
_QUARTER = re.compile(r"(\d{4})[- ]?q([1-4])|q([1-4])[- /](\d{4})")
_TOKEN = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d_]+)")


class Period(NamedTuple):
    """What a cell names: a day (`months` is 0), a month, a quarter or a year."""

    start: date
    months: int = 0

    @property
    def end(self) -> date:
        if not self.months:
            return self.start + timedelta(days=1)
        years, month = divmod(self.start.month - 1 + self.months, 12)
        return date(self.start.year + years, month + 1, 1)


def month_named(word: str) -> int | None:
    """The month whose name, in one of five languages, starts with these three or more letters."""
    word = word.rstrip(".")
    found = {n for names in _MONTH_NAMES for n, name in enumerate(names.split(), 1) if name.startswith(word)}
    return found.pop() if len(word) >= 3 and len(found) == 1 else None


def year_of(cell: Cell) -> int | None:
    return whole(re.sub("[년年]$", "", plain(cell)), *YEARS)


def looks_like_date(cell: Cell) -> bool:
    text = _MIDNIGHT.sub("", plain(cell))
    return bool(year_of(text) or _NUMERIC.fullmatch(text) or _spelled_out(text))


def _spelled_out(text: str) -> tuple[str, int, int | None, int] | None:
    """Year as written, month, day and length in months, for the forms whose order is not in doubt."""
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, match.groups())
        return year, int(month), int(day), 0
    if match := _YEAR_MONTH.fullmatch(text):
        return match[1], int(match[2]), None, 1
    if match := _MONTH_YEAR.fullmatch(text):
        return match[2], int(match[1]), None, 1
    if match := _QUARTER.fullmatch(text):
        return match[1] or match[4], 3 * int(match[2] or match[3]) - 2, None, 3
    tokens = _TOKEN.findall(text)
    numbers = [number for number, _ in tokens if number]
    words = [word for _, word in tokens if word not in ("", "de", "of")]
    if len(words) == 1 and (named := month_named(words[0])) and len(numbers) in (1, 2):
        *days, year = sorted(numbers, key=len) if len(numbers[0]) == 4 else numbers
        if len(year) in (2, 4) and all(len(day) <= 2 for day in days):
            return (year, named, int(days[0]), 0) if days else (year, named, None, 1)
    return None


@dataclass(frozen=True)
class Calendar:
    """A table's order of day and month, or None if nothing shows it, and how it is known."""

    order: str | None
    reason: str = ""

    @classmethod
    def of(cls, columns: Iterable[Column], dates: str | None) -> "Calendar":
        if dates:
            return cls(dates, "dates (--dates) says")
        for column in columns:
            for cell in dict.fromkeys(column.cells):
                # A short year settles nothing: 25/03/04 may have the year first.
                if (match := _NUMERIC.fullmatch(_MIDNIGHT.sub("", plain(cell)))) and len(match[3]) == 4:
                    first, second = int(match[1]) > 12, int(match[2]) > 12
                    if first != second:
                        place = column.place(column.cells.index(cell))
                        return cls(ORDERS[second], f"{cell!r} in {place} shows")
        return cls(None)

    def read(self, column: Column, *, empty: bool = False) -> list[Period | None]:
        seasons = [_SEASON.fullmatch(plain(cell)) for cell in set(column.cells)]
        if len(seasons) > 1 and all(s and (int(s[1]) + 1) % 100 == int(s[2]) for s in seasons):
            raise column.error(0, f"{column.cells[0]!r} looks like a season. Give its first and last days as dates.")
        short_years: list[str] = []
        periods = column.parse(lambda cell: None if empty and cell == "" else self._period(cell, short_years))
        if short_years:
            column.source.warn(f"years have two digits, and {short_years[0]}. Write four digits to be sure.")
        return periods

    def _period(self, cell: Cell, short_years: list[str]) -> Period:
        text, shown, why = _MIDNIGHT.sub("", plain(cell)), text_of(cell), ""
        if year := year_of(text):
            return Period(date(year, 1, 1), 12)
        if match := _NUMERIC.fullmatch(text):
            if self.order is None and (int(match[1]) != int(match[2]) or len(match[3]) == 2):
                raise InputError(
                    f"{shown!r} can have the day or the month first, and no other date shows which. "
                    f"Give {option('dates', ORDERS[0])} or {option('dates', ORDERS[1])}."
                )
            first, second = (match[2], match[1]) if self.order == "month-first" else (match[1], match[2])
            parts: tuple[str, int, int | None, int] | None = (match[3], int(second), int(first), 0)
            why = f" when read {self.order}, as {self.reason}" if self.order else ""
        else:
            parts = _spelled_out(text)
        if parts is None:
            if whole(text, 10_000, 99_999):
                raise InputError(f"{shown!r} looks like a spreadsheet's day number. Format it as a date.")
            state = f"{shown!r} is not a date" if shown else "the cell is empty"
            raise InputError(f"{state}. Write a date like 2025-03-04, 2025-03 or 2025, with no time of day.")
        digits, month, day, months = parts
        year = int(digits) if len(digits) == 4 else int(digits) + (2000 if int(digits) < 69 else 1900)
        try:
            start = date(year, month, 1 if day is None else day)
        except ValueError:
            raise InputError(f"{shown!r} is not a day of the calendar{why}. Correct it.") from None
        if not YEARS[0] <= year <= YEARS[1]:
            raise InputError(f"{shown!r} lies outside the years {YEARS[0]} to {YEARS[1]}. Correct it.")
        if len(digits) == 2:
            short_years.append(f"{shown!r} was read as {start}")
        return Period(start, months)
