"""The period of each row, from dates or from columns of years and months. Ends are exclusive."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise

from vaxplan.errors import InputError
from vaxplan.reading.cells import Cell, Column, column_option, plain, text_of
from vaxplan.reading.dates import Calendar, Period, month_named, year_of
from vaxplan.reading.layouts import Table
from vaxplan.reading.numbers import whole

_DAY = timedelta(days=1)


def read_periods(table: Table, dates: str | None, *, empty: bool) -> tuple[Column, list[Period | None]]:
    """The period that each row names, and the column to blame for it."""
    column = table.get("period_start") or (None if "year" in table.known else table.get("month"))
    if column:
        return column, _calendar(table, dates).read(column, empty=empty)
    column = table.known["year"]
    if week := table.get("week"):
        raise week.error(0, "week numbers follow several conventions. Give each week's first day as a date.")
    years = column.parse(lambda cell: None if empty and cell == "" else read_year(cell))
    length, months, days = 12, [1] * len(years), [1] * len(years)
    if month := table.get("month"):
        length, months = 1, month.parse(_month)
        if day := table.get("day"):
            length, days = 0, day.parse(lambda cell: _part(cell, "day of the month", 31))
    elif quarter := table.get("quarter"):
        length, months = 3, quarter.parse(lambda cell: 3 * _part(plain(cell).lstrip("q"), "quarter", 4) - 2)
    periods: list[Period | None] = []
    for index, (year, *rest) in enumerate(zip(years, months, days, strict=True)):
        try:
            periods.append(None if year is None else Period(date(year, *rest), length))
        except ValueError:
            raise table.known["day"].error(index, "the month has no such day. Correct it.") from None
    return column, periods


def read_ends(
    table: Table, column: Column, periods: Sequence[Period | None], dates: str | None, *, series: bool
) -> list[date | None]:
    """Where each period ends. In a `series` of counts, a lone date opens a period as long as the spacing."""
    given = table.get("period_last") or table.get("period_end")
    if given is None:
        if series and not all(period and period.months for period in periods):
            return _ends_from_spacing(column, [period for period in periods if period])
        return [period and period.end for period in periods]
    closes = _calendar(table, dates).read(given, empty=not series)
    for index, (period, close) in enumerate(zip(periods, closes, strict=True)):
        if (period is None) != (close is None):
            raise given.error(index, "the period has only one of its start and its end. Give both.")
        if period and close and close.end <= period.start:
            raise given.error(index, "the period ends before it starts. Correct it.")
    pairs = [(period.start, close) for period, close in zip(periods, closes, strict=True) if period and close]
    inclusive = "period_last" in table.known or _includes_end(given, pairs, "period_end" in table.named)
    return [close and (close.end if inclusive else close.start) for close in closes]


def _calendar(table: Table, dates: str | None) -> Calendar:
    names = ("period_start", "period_end", "period_last", "month")
    return Calendar.of([table.known[name] for name in names if name in table.known], dates)


def _includes_end(column: Column, pairs: Sequence[tuple[date, Period]], named: bool) -> bool:
    if not pairs:
        return False
    starts = {start for start, _ in pairs}
    adjoining = any(close.start in starts and close.start != start for start, close in pairs)
    in_days = not any(close.months for _, close in pairs)
    months = in_days and all(start.day == close.end.day == 1 for start, close in pairs)
    weeks = in_days and all((close.end - start).days == 7 for start, close in pairs)
    instant = next((i for i, (start, close) in enumerate(pairs) if start == close.start), None)
    if not adjoining and (months or weeks or instant is not None):
        if named:
            column.source.warn(f"{column.header!r} holds each period's last day, which was counted in.")
        return True
    if instant is None and (named or adjoining or (in_days and all(c.start.day == 1 for _, c in pairs))):
        return False
    raise column.error(
        instant or 0,
        f"it is not clear whether a period includes its end. If it does, give "
        f"{column_option('period_last', column.header)}; if not, {column_option('period_end', column.header)}"
        ", and each period must end after it starts.",
    )


def _ends_from_spacing(column: Column, periods: Sequence[Period]) -> list[date | None]:
    starts = sorted({period.start for period in periods})
    if len(starts) > 1 and not any(period.months for period in periods):
        if all(start.day == 1 for start in starts):
            steps = {12 * (b.year - a.year) + b.month - a.month for a, b in pairwise(starts)}
            if _regular(steps, (1, 3, 12)):
                return [Period(period.start, min(steps)).end for period in periods]
        elif _regular(steps := {(b - a).days for a, b in pairwise(starts)}, (1, 7, 14, 28)):
            return [period.start + min(steps) * _DAY for period in periods]
    raise column.error(
        0,
        "the dates are not daily, weekly, monthly, quarterly or yearly starts, so the length of a period is "
        "unknown. Add a period_end column, or write months as 2025-03 and years as 2025.",
    )


def _regular(steps: set[int], usual: tuple[int, ...]) -> bool:
    """One of the usual steps, with nothing but whole periods left out."""
    return min(steps) in usual and all(step % min(steps) == 0 for step in steps)


def read_year(cell: Cell) -> int:
    if year := year_of(cell):
        return year
    raise InputError(f"{text_of(cell)!r} is not a year. Write it like 2025.")


def _month(cell: Cell) -> int:
    return month_named(plain(cell)) or _part(re.sub("^m|[월月]$", "", plain(cell)), "month", 12)


def _part(cell: Cell, what: str, highest: int) -> int:
    if number := whole(cell, 1, highest):
        return number
    raise InputError(f"{text_of(cell)!r} is not a {what}. Write a number from 1 to {highest}.")
