"""The age band of each row: from labels, from the bands' starts, or from lowest and highest ages."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import pairwise

from vaxplan.errors import InputError
from vaxplan.population.ages import band_label, parse_band
from vaxplan.reading.cells import Cell, Column, column_option, plain, text_of
from vaxplan.reading.dates import looks_like_date
from vaxplan.reading.numbers import is_missing, whole

UNKNOWN = "unknown"
ALL_AGES = band_label(0, math.inf)
TOTAL = re.compile(r"(?:grand |sub-? ?)?totals?:?|sum|summe|gesamt|insgesamt|계|합계|소계|총계|전체")

_OLDEST = 130
_UNKNOWN = re.compile(r"(?:age )?(?:unknown|unk|not (?:known|stated|specified)|unspecified|missing)|미상|불명")
_REWRITES = (
    (r'^\'|^="|"$', ""),  # ways to stop a spreadsheet from making a date
    (r"^age[ds]?[ _]*|세| old$", ""),
    (r"(?<=\d)_(?=\d)", "-"),
    (r"[ _]*이상$|_plus$", "+"),
    (r"^(\d)0대$", r"\g<1>0-\g<1>9"),
)


def label_of(cell: Cell, *, months: bool = False) -> str:
    """The canonical label of a cell. With `months`, ages that name no unit are in months."""
    text = plain(cell)
    if _UNKNOWN.fullmatch(text):
        return UNKNOWN
    if TOTAL.fullmatch(text):
        return ALL_AGES
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    if not text:
        raise InputError("the age is empty. Fill it in; merged cells leave all but their first row empty.")
    if (age := whole(text, 0, 12 * _OLDEST)) is not None:
        text = str(age)
    try:
        lower, upper = parse_band(text)
    except InputError:
        if not (looks_like_date(cell) or re.fullmatch(r"\d\d?월 ?\d\d?일", text)):
            raise
        lower = upper = math.inf
    if months and not re.search(r"\d ?[my]", text):
        lower, upper = lower / 12, upper / 12
    if lower > _OLDEST:
        raise InputError(
            f"{text_of(cell)!r} is not an age. A spreadsheet may have turned a band such as 5-9 into a date: "
            "format the column as text and type the band again, or write it as '5 to 9'."
        )
    return band_label(lower, upper)


def is_age(cell: Cell) -> bool:
    try:
        label_of(cell)
    except InputError:
        return False
    return True


def read_labels(column: Column, kind: str, series: Sequence[Hashable]) -> list[str]:
    """Labels from one column, where a bare number is a year of age or the start of a band."""
    months = _in_months(column)
    ages = {whole(cell, 0, _OLDEST) for cell in set(column.cells) if not _UNKNOWN.fullmatch(plain(cell))}
    numbers = [] if None in ages else sorted(age for age in ages if age is not None)
    # 0, 5, 10, ... or, as in abridged life tables, 0, 1, 5, 10, ...
    spaced = len(numbers) > 2 and all(b - a > 1 for a, b in pairwise(numbers[1:]))
    if numbers and (kind == "contacts" or (kind == "population" and spaced and numbers[0] == 0)):
        return read_starts(column, series)
    if spaced and numbers[0] == 0 and kind != "serology":
        raise column.error(
            0,
            f"the ages {numbers[0]}, {numbers[1]}, {numbers[2]}, ... can be single years or starts of bands. "
            f"Write bands as '5-9' and single years as '5y', or give {column_option('age_min')} for starts.",
        )

    def label(cell: Cell) -> str:
        if kind == "serology" and (reached := re.fullmatch(r"by (.+)", plain(cell))):
            at = label_of(reached[1], months=months)
            column.source.warn(f"the age {cell!r} was read as the prevalence at age {at}.")
            return at
        if kind == "costs" and cell == "":
            return ALL_AGES
        found = label_of(cell, months=months)
        if found == UNKNOWN and kind not in ("cases", "serology"):
            raise InputError(f"a table of {kind} cannot have an unknown age. Assign it to an age band.")
        return found

    labels = column.parse(label)
    if kind in ("schedule", "serology", "costs"):  # in the other kinds, an overlap is refused
        bands = {found: parse_band(found) for found in dict.fromkeys(labels) if found != UNKNOWN}
        starts = {lower for lower, upper in bands.values() if upper > lower + 1}
        if meeting := [found for found, (a, b) in bands.items() if b > a + 1 and b - 1 in starts]:
            lower, upper = bands[meeting[0]]
            column.source.warn(
                f"the band {meeting[0]} was read as including age {upper - 1:g}, where another starts. "
                f"If it does not, write {band_label(lower, upper - 1)}."
            )
    if kind == "population" and numbers and numbers[-1] >= 100 and not months:
        return [f"{found}+" if found == str(numbers[-1]) else found for found in labels]
    return labels


def read_starts(column: Column, series: Sequence[Hashable]) -> list[str]:
    """Each band runs to the next start within its series, and the last is open."""
    starts = column.parse(_edge)
    edges = defaultdict(set)
    for group, start in zip(series, starts, strict=True):
        if start is not None:
            edges[group].add(start)
    per_year, labels = 12 if _in_months(column) else 1, {}
    for group, found in edges.items():
        if min(found) != 0:
            raise column.error(
                list(series).index(group),
                f"the bands' starts begin at {min(found)}, not at 0. Write bands like '5-9' and '70+'.",
            )
        for lower, upper in pairwise([*sorted(found), math.inf]):
            labels[group, lower] = band_label(lower / per_year, upper / per_year)
    return [UNKNOWN if at is None else labels[group, at] for group, at in zip(series, starts, strict=True)]


def read_ranges(lowest: Column, highest: Column) -> list[str]:
    """The highest age is in completed years (20, 29), unless bands meet (20, 30 then 30, 40)."""
    lows = lowest.parse(_edge)
    highs = highest.parse(lambda c: None if is_missing(c) or plain(c) in ("+", "inf") else _edge(c))
    closed = {(a, b) for a, b in zip(lows, highs, strict=True) if a is not None and b is not None}
    starts = set(lows)
    meeting = sorted(b for a, b in closed if b in starts and a < b)
    if meeting and any(a == b or (b + 1 in starts and b not in starts) for a, b in closed):
        raise highest.error(
            highs.index(meeting[0]),
            f"one band ends at {meeting[0]} where another starts, but others end a year before the next. "
            "Use one convention, or one age_group column with labels like '20-29'.",
        )
    if not meeting and (doubtful := [(a, b) for a, b in closed if a < b and b % 5 == 0]):
        low, high = min(doubtful)
        if high + 1 not in starts:
            highest.source.warn(f"the ages {low} to {high} were read as including age {high}.")
    per_year, labels = 12 if _in_months(lowest) else 1, []
    for index, (start, last) in enumerate(zip(lows, highs, strict=True)):
        if start is not None and last is not None and last < start:
            raise highest.error(index, "the band ends before it starts. Put the younger age first.")
        upper = math.inf if last is None else last + (not meeting)
        labels.append(UNKNOWN if start is None else band_label(start / per_year, upper / per_year))
    return labels


def _edge(cell: Cell) -> int | None:
    if _UNKNOWN.fullmatch(plain(cell)):
        return None
    age = 0 if TOTAL.fullmatch(plain(cell)) else whole(plain(cell).removesuffix("+"), 0, _OLDEST)
    if age is None:
        raise InputError(f"{text_of(cell)!r} is not an age. Write a whole number from 0 to {_OLDEST}.")
    return age


def _in_months(column: Column) -> bool:
    if re.search(r"(?<![a-z])(?:weeks|days)\b", plain(column.header)):
        raise column.error(0, "ages in weeks or days cannot be read. Give them in months or years.")
    return "month" in plain(column.header)
