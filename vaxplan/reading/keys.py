"""Which columns say what a row is about: its dates, ages, strategy and draw.

The caller's word comes first, then a usual header, and then the cells themselves: the only column of dates holds
the dates, in whatever language it is headed.
"""

import re
from collections import defaultdict
from collections.abc import Callable

from vaxplan.reading.bands import is_age
from vaxplan.reading.cells import Cell, Column, plain
from vaxplan.reading.dates import WEEK_WORD, holds_seasons, looks_like_date, month_named, names_day, season_of, year_of
from vaxplan.reading.kinds import DATE_PARTS, DATES, SOME_AGE, Kind, match
from vaxplan.reading.layout import Layout
from vaxplan.reading.meaning import is_total, meaning, phrase
from vaxplan.reading.numbers import mostly, whole, written
from vaxplan.reading.options import Options

STARTING = re.compile(r"start|begin|commenc|\bfrom\b|\bfirst\b|\bw ?[cb]\b|debut|inicio|inizio|시작")
ENDING = re.compile(r"\bend(?:s|ed|ing)?\b|weekend|enddate|\blast\b|\bw e\b|\b(?:fin|fine|ende|until|through)\b|종료")
STAMP = re.compile(r"\bas ?of\b|updat|publi[sc]|releas|issue|extract|version|download|created|\bstand\b|birth")

_AGE = r"\b(?:ages?|age(?:gr|cat|band|class)\w*|edad|idade|eta|alter\w*|etari\w+|leeftijd\w*)\b|연령|나이"
_ONLY_AGE = re.compile(rf"(?:(?:{_AGE}|\b(?:gr\w*|cat\w*|class\w*|cl|in|at|years?|yrs|months?|mid\w*|mean|de)\b) ?)+")
_DATE = re.compile(r"dat[aeu]|fecha|jour|\bdia\b|\bday\b|time|period|month\b|week(?!ly)")
_PARTS = {
    "year": r"year\b|\b(?:anno|ano|annee|time|season|saison)\b|jahr\b",
    "month": r"month\b|monat\b|\b(?:mes|mois|mese)\b",
    "week": WEEK_WORD.pattern,
}
_DAY_NUMBERS = (36_526, 51_136)  # the years 2000 to 2039


def find_keys(layout: Layout, kind: Kind, options: Options) -> None:
    _by_usual_headers(layout, kind)
    if "period_start" in kind.keys:
        _find_dates(layout, options)
    elif "year" in kind.keys:
        _by_cue(layout, "year", _PARTS["year"], year_of)
    if "age_group" in kind.keys:
        _find_ages(layout)
    if kind.name == "contacts":
        _by_cue(layout, "participant_age", r"\b(?:part\w*|contactor|respondent|ego|index|individual)\b", is_age)
        _by_cue(layout, "contact_age", r"\b(?:cnt|con?tactee|contacts?(?= age)|alter)\b|age contact$", is_age)


def _by_usual_headers(layout: Layout, kind: Kind) -> None:
    ranked: dict[str, dict[int, list[Column]]] = defaultdict(lambda: defaultdict(list))
    for column in layout.free:
        if (found := match(column.header, kind)) and found[0] not in layout.known:
            ranked[found[0]][found[1]].append(column)
    for name, columns in ranked.items():
        if name in DATE_PARTS and len(columns[min(columns)]) > 1 and any(map(holds_dates, layout.free)):
            continue  # whole dates make the choice needless
        layout.take_only(name, columns[min(columns)])
        if min(columns) == 0:
            layout.named.add(name)


def _by_cue(layout: Layout, name: str, cue: str, fits: Callable[[Cell], object]) -> None:
    """Take the column whose header has the cue, and whose cells are of the right form."""
    if name not in layout.known:
        cued = (c for c in layout.free if re.search(cue, phrase(c.header)) and not STAMP.search(phrase(c.header)))
        # The corner of a matrix names both of its axes, with a stroke between.
        layout.take_only(name, [c for c in cued if mostly(c, fits) and not re.search(r"[/\\]", c.header)])


def holds_dates(column: Column) -> bool:
    """Bare numbers such as 20250314 count only under a header that speaks of time, and bare years do not."""
    timely = _DATE.search(phrase(column.header))

    def is_date(cell: Cell) -> bool:
        if is_total(cell) or (timely and whole(cell, *_DAY_NUMBERS) and not meaning(column.header).quantity):
            return len(column.sample) > 1  # a row of totals, or a date that a spreadsheet shows as a number
        number = written(cell).values and not (timely and re.match("(?:19|20)\\d\\d", plain(cell)))
        return not number and not year_of(cell) and looks_like_date(cell)

    return mostly(column, is_date) and not all(is_total(cell) for cell in column.sample)


def _find_dates(layout: Layout, options: Options) -> None:
    known = layout.known
    if "period_start" in known and "week" in known and holds_seasons(known["period_start"]):
        known["year"] = known.pop("period_start")
    if "period_start" in known:
        return
    for name in DATE_PARTS[1:]:  # a column "week" may hold whole dates
        if name in known and holds_dates(known[name]) and (name not in options.columns or "year" not in known):
            column = known.pop(name)
            finer = any(len(c.distinct) > len(column.distinct) and holds_dates(c) for c in layout.free)
            if name in options.columns or not (finer or name == "week"):
                known["period_start"] = column
                return
    chosen = not options.columns.keys().isdisjoint(DATE_PARTS)
    dated = [c for c in layout.free if not chosen and not STAMP.search(phrase(c.header)) and holds_dates(c)]
    seasons = [column for column in dated if holds_seasons(column)]
    dated = [column for column in dated if column not in seasons]
    if not dated and not layout.has(*DATES):
        _by_cue(layout, "year", _PARTS["year"], lambda cell: year_of(cell) or season_of(cell))
        layout.take_only("year", [] if "year" in known else seasons)
        if "year" in known:
            _by_cue(layout, "month", _PARTS["month"], lambda cell: whole(cell, 1, 12) or month_named(plain(cell)))
            _by_cue(layout, "week", _PARTS["week"], lambda cell: whole(plain(cell).lstrip("w"), 1, 53))
        return
    # Whole dates win over a year and a month that say less, and over week numbers, which have two conventions.
    parts = set(zip(*(known[name].cells for name in DATE_PARTS if name in known), strict=True))
    closing = next((known[name] for name in DATES[1:] if name in known), None)

    def says_more(column: Column) -> bool:
        return not parts or "week" in known or "year" not in known or len(column.distinct) > len(parts)

    ends = [column for column in dated if ENDING.search(phrase(column.header)) and says_more(column)]
    starts = [column for column in dated if column not in ends and says_more(column)]
    opening = [column for column in starts if STARTING.search(phrase(column.header))]
    if not (opening or closing or ends):
        opening = [column for column in starts if names_day(column.sample[0])] or starts  # a day, before its week
    layout.take_only("period_start", opening)
    if not closing and (len(ends) == 1 or not opening):
        layout.take_only("period_end" if opening else "period_last", ends)
    if "period_start" not in known and not chosen and any(says_more(known[name]) for name in DATES if name in known):
        for name in DATE_PARTS:
            known.pop(name, None)


def _find_ages(layout: Layout) -> None:
    def is_band(cell: Cell) -> bool:
        return not written(cell).values and is_age(cell)

    known = layout.known
    if not layout.has(*SOME_AGE):
        free = [column for column in layout.free if not looks_like_date(column.header) and mostly(column, is_age, 0.6)]
        banded = [
            c
            for c in free
            if not meaning(c.header).quantity
            and mostly(c, is_band, 0.5)
            and any(re.search(r"\d", plain(x)) for x in c.sample)
        ]
        cued = [c for c in free if re.search(_AGE, phrase(c.header)) and not is_age(c.header)]
        plainly = [column for column in cued if column in banded or _ONLY_AGE.fullmatch(phrase(column.header))]
        layout.take_only("age_group", plainly or banded)
    if "age_group" not in known:
        _by_cue(layout, "age_min", rf"(?=.*(?:{_AGE})).*\b(?:min\w*|lower|low|start|from)\b", is_age)
    if "age_min" in known:
        _by_cue(layout, "age_max", rf"(?=.*(?:{_AGE})).*\b(?:max\w*|upper|high|end|to)\b", is_age)


def find_years(layout: Layout) -> None:
    """Once the amounts are placed, the only other column of recurring years dates the rows, whatever its header."""
    if not layout.has(*DATES, "year"):
        years = [c for c in layout.free if "birth" not in phrase(c.header) and mostly(c, year_of, 1)]
        if len(years) == 1 and len(years[0].distinct) < len(years[0].cells):
            layout.known["year"] = years[0]
