"""Units of time. Everything is held in years: a month is a twelfth of one, and a day 1/365.25."""

import re

from vaxplan.errors import unknown
from vaxplan.model.expressions import DURATION, NUMBER, RATE, Constant, Expression, Quantity

YEARS_IN = {"day": 1 / 365.25, "week": 7 / 365.25, "month": 1 / 12, "quarter": 1 / 4, "year": 1.0}

_DURATION = re.compile(rf"({'|'.join(YEARS_IN)})s?")
_RATE = re.compile(rf"(?:\bper\s+(?:[a-z]+-)?|/\s*)({'|'.join(YEARS_IN)})\b")


def years_in(unit: str) -> float:
    if unit not in YEARS_IN:
        raise unknown("unit of time", unit, YEARS_IN)
    return YEARS_IN[unit]


def read_unit(unit: str) -> Constant:
    """What to multiply by to bring a value in this unit to years: "days", "per month", "USD per day", "%"."""
    text = unit.strip().casefold()
    scale = 0.01 if text.startswith(("%", "percent", "per cent")) else 1.0
    if match := _DURATION.fullmatch(text):
        return Constant(YEARS_IN[match[1]], DURATION)
    if match := _RATE.search(text):
        return Constant(scale / YEARS_IN[match[1]], RATE)
    return Constant(scale, NUMBER)


def days(number: Quantity) -> Expression:
    """A duration in days."""
    return read_unit("days") * number


def weeks(number: Quantity) -> Expression:
    """A duration in weeks."""
    return read_unit("weeks") * number


def months(number: Quantity) -> Expression:
    """A duration in months, each a twelfth of a year."""
    return read_unit("months") * number


def years(number: Quantity) -> Expression:
    """A duration in years."""
    return read_unit("years") * number


def per_day(amount: Quantity) -> Expression:
    """A rate per day."""
    return amount / days(1)


def per_week(amount: Quantity) -> Expression:
    """A rate per week."""
    return amount / weeks(1)


def per_month(amount: Quantity) -> Expression:
    """A rate per month."""
    return amount / months(1)


def per_year(amount: Quantity) -> Expression:
    """A rate per year."""
    return amount / years(1)
