"""Calendar dates, and their place on the model's time axis."""

import calendar
import datetime as dt
import re
from dataclasses import dataclass
from typing import TypeAlias

from vaxplan.errors import InputError
from vaxplan.model.units import YEARS_IN

When: TypeAlias = dt.date | str | int


def as_date(when: When) -> dt.date:
    """A date from "2025-03-01", "2025-03" or 2025; the last two mean their first day."""
    if isinstance(when, dt.date):
        return dt.date(when.year, when.month, when.day)
    if match := re.fullmatch(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?))?)?", str(when).strip()):
        try:
            return dt.date(*(int(part or 1) for part in match.groups()))
        except ValueError:
            pass
    raise InputError(f"{when!r} is not a date. Write it like '2025-03-01', '2025-03' or 2025.")


def decimal_year(date: dt.date) -> float:
    """The year, with every month a twelfth of it."""
    days = calendar.monthrange(date.year, date.month)[1]
    return date.year + (date.month - 1 + (date.day - 1) / days) / 12


@dataclass(frozen=True)
class Clock:
    """Years since `origin`. Either all months are equally long or all days are, so that periods are too."""

    origin: dt.date
    monthly: bool

    def time(self, when: When) -> float:
        date = as_date(when)
        if self.monthly:
            return decimal_year(date) - decimal_year(self.origin)
        return (date - self.origin).days * YEARS_IN["day"]

    def date(self, time: float) -> dt.date:
        """The date nearest to a time."""
        if not self.monthly:
            return self.origin + dt.timedelta(days=round(time / YEARS_IN["day"]))
        months = (decimal_year(self.origin) + time) * 12
        year, month = divmod(int(months + 1e-6), 12)
        days = (months - int(months + 1e-6)) * calendar.monthrange(year, month + 1)[1]
        return dt.date(year, month + 1, 1) + dt.timedelta(days=round(days))
