"""The periods of a problem: run-in, planning, and the rest of the evaluation horizon."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from vaxplan.arrays import Floats, Integers
from vaxplan.errors import InputError
from vaxplan.model.dates import Clock, When, as_date
from vaxplan.model.units import YEARS_IN

MOST_PERIODS = 100_000
INSTANT = 1e-8  # years; times closer than this are the same


@dataclass(frozen=True, eq=False)
class Timeline:
    """Period k runs from `edges[k]` to `edges[k + 1]`, in years since planning starts."""

    clock: Clock
    period: str
    edges: Floats
    planning: slice  # the periods in which doses may be given; those before are the run-in

    @classmethod
    def of(cls, start: When, period: str, *, run_in_from: When | None, planning: float, horizon: float) -> Self:
        clock = Clock(as_date(start), monthly=period == "month")
        if clock.monthly and clock.origin.day != 1:
            raise InputError(f"Monthly periods cannot start on {clock.origin}. Start on the first of a month.")
        first = 0.0 if run_in_from is None else clock.time(run_in_from)
        if first > 0:
            raise InputError(f"The model starts after the problem does, on {clock.origin}. Move one of the dates.")
        if not 0 < planning <= horizon + INSTANT:
            raise InputError(
                f"The planning period is {planning:g} years and the horizon {horizon:g}. "
                "Make the planning period positive, and the horizon at least as long."
            )
        length = YEARS_IN[period]
        if (horizon - first) / length > MOST_PERIODS or horizon > 1000:
            raise InputError(
                f"{horizon - first:g} years of {period}s is beyond the {MOST_PERIODS:,} periods and 1,000 years "
                "that vaxplan takes. Use longer periods or a shorter horizon."
            )
        regular = np.arange(np.ceil(first / length), np.floor(horizon / length) + 1) * length
        edges = merge(regular, np.array([first, planning, horizon]))
        begin, end = np.searchsorted(edges, [-INSTANT, planning - INSTANT])
        return cls(clock, period, edges, slice(int(begin), int(end)))

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def evaluated(self) -> slice:
        return slice(self.planning.start, len(self))

    @cached_property
    def lengths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def dates(self) -> tuple[dt.date, ...]:
        """The date at every edge: one more than there are periods."""
        return tuple(map(self.clock.date, self.edges))

    @cached_property
    def calendar_years(self) -> tuple[Integers, Floats]:
        """The years that are evaluated, and the share of each evaluated period (columns) that falls in each."""
        years = np.arange(self.clock.origin.year, (self.dates[-1] - dt.timedelta(days=1)).year + 2)
        edges = np.array([self.clock.time(int(year)) for year in years])
        edges[-1] = np.inf  # a year of 365.25 days ends some hours into the next
        return years[:-1], self.overlap(edges[:-1], edges[1:])[:, self.evaluated]

    def overlap(self, start: float | Floats, until: float | Floats) -> Floats:
        """The share of each period that lies between two times; a row for each pair of times."""
        low, high = np.asarray(start)[..., None], np.asarray(until)[..., None]
        inside = np.minimum(self.edges[1:], high) - np.maximum(self.edges[:-1], low)
        return np.where(inside < INSTANT, 0, np.where(inside > self.lengths - INSTANT, 1, inside / self.lengths))

    def between(self, start: When | None, until: When | None, default: slice, what: str) -> tuple[float, float]:
        """Two dates as times; a missing one is that end of the `default` periods."""
        low = float(self.edges[default.start]) if start is None else self.clock.time(start)
        high = float(self.edges[default.stop]) if until is None else self.clock.time(until)
        if min(high, self.edges[default.stop]) < max(low, self.edges[default.start]) + INSTANT:
            raise InputError(
                f"{what} runs from {self.clock.date(low)} until {self.clock.date(high)}, which leaves no time "
                f"between {self.dates[default.start]} and {self.dates[default.stop]}. Correct its dates."
            )
        return low, high

    def blocks(self, span: str) -> Integers:
        """For each period, the number of the calendar month, quarter or year in which it starts."""
        if span == "period":
            return np.arange(len(self))
        months = round(12 * YEARS_IN[span])
        if months == 0:
            raise InputError(f"Periods cannot be grouped by {span}. Use 'period', 'month', 'quarter' or 'year'.")
        blocks = np.array([(12 * date.year + date.month - 1) // months for date in self.dates[:-1]])
        for last in (self.planning.stop - 1, len(self) - 1):  # hours left over must not earn another allowance
            if last > self.planning.start and self.lengths[last] < YEARS_IN["day"] - INSTANT:
                blocks[last] = blocks[last - 1]
        return blocks


def merge(edges: Floats, extra: Floats) -> Floats:
    """Sorted times from both, dropping any of `extra` that repeats another to within an instant."""
    extra = np.sort(extra)
    extra = extra[np.diff(extra, prepend=-np.inf) > INSTANT]
    repeats = np.searchsorted(edges, extra + INSTANT) > np.searchsorted(edges, extra - INSTANT)
    return np.sort(np.concatenate([edges, extra[~repeats]]))
