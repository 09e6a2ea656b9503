"""The one reader for the tables that users bring."""

import os
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vaxplan.errors import InputError, VaxplanWarning, unknown
from vaxplan.population.ages import parse_band
from vaxplan.reading.bands import UNKNOWN, read_labels, read_ranges, read_starts
from vaxplan.reading.cells import Cell, Column, column_option, plain, text_of
from vaxplan.reading.dates import ORDERS
from vaxplan.reading.grid import read_grid
from vaxplan.reading.headers import count_known, has_header
from vaxplan.reading.kinds import KINDS, Kind, words
from vaxplan.reading.layouts import Table, find_table
from vaxplan.reading.measures import read_draws, read_extra, read_measures
from vaxplan.reading.numbers import Notation
from vaxplan.reading.periods import read_ends, read_periods, read_year
from vaxplan.reading.repeats import check_repeats, holds_names, series_columns, without_totals

_NAMES = ("perspective", "strategy", "programme", "component")
_AGES = ("age_group", "participant_age", "contact_age")
_ORDER = {
    "schedule": ("strategy", "programme", "age_group", "period_start"),
    "cases": ("period_start", "period_end", "age_group"),
    "serology": ("age_group", "period_start", "period_end"),
    "population": ("year", "age_group"),
    "contacts": ("participant_age", "contact_age"),
    "costs": ("component", "perspective", "age_group"),
    "cea": ("perspective", "draw", "strategy"),
    "parameters": ("draw",),
}
_MOST_WARNINGS = 10


def read_table(
    path: str | os.PathLike[str],
    kind: str,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Read a CSV or xlsx table, long or wide, as a tidy long frame.

    The kinds and their columns, with optional ones in brackets:

    - "schedule": [strategy], [programme], age_group, period_start, doses
    - "cases": period_start, period_end (exclusive), [age_group], count
    - "serology": age_group, [period_start, period_end], [positive], [tested], prevalence
    - "population": [year], age_group, people
    - "contacts": participant_age, contact_age, contacts
    - "costs": [component], [perspective], [age_group], cost
    - "cea": [perspective], [draw], strategy, cost, effect (QALYs, or minus DALYs)
    - "parameters": draw, then one column per parameter

    Other columns are kept after these. What the file leaves ambiguous raises `InputError`, and the options
    settle it: `decimal` is "." or ",", `dates` is "day-first" or "month-first", and `columns` maps the
    names above to the file's headers.
    """
    if kind not in KINDS:
        raise unknown("kind of table", kind, KINDS)
    form, headers = KINDS[kind], {name: str(header) for name, header in (columns or {}).items()}
    _check_options(form, decimal, dates, headers)
    grid = read_grid(
        Path(path),
        sheet,
        encoding,
        lambda row: count_known(row, form, headers),
        lambda rows: has_header(rows, form, headers),
    )
    table = find_table(grid, form, headers)
    numeric = [table.known[name] for name in (*form.values, "draw") if name in table.known]
    notation = Notation.of(numeric if form.values else table.extras + numeric, decimal, grid.delimiter)
    frame = _tidy(table, form, notation, dates)
    notes = list(dict.fromkeys(grid.source.notes))
    if len(notes) > _MOST_WARNINGS:
        notes[_MOST_WARNINGS - 1 :] = [f"{path}: {len(notes) - _MOST_WARNINGS + 1} more warnings are not shown."]
    for note in notes:
        warnings.warn(note, VaxplanWarning, stacklevel=2)
    return frame


def _check_options(kind: Kind, decimal: str | None, dates: str | None, columns: Mapping[str, str]) -> None:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal (--decimal) is {decimal!r}, but must be '.' or ','.")
    if dates is not None and dates not in ORDERS:
        raise unknown("order of dates", dates, ORDERS)
    for name in columns:
        if name not in kind.columns:
            raise unknown(f"column of {kind.name}", name, kind.columns)
    for header, uses in Counter(columns.values()).items():
        if uses > 1:
            raise InputError(f"columns (--column) gives the header {header!r} twice. Use it for one column.")


def _tidy(table: Table, kind: Kind, notation: Notation, dates: str | None) -> pd.DataFrame:
    table = without_totals(table, kind, notation)
    series = series_columns(table, kind)
    keys = _read_keys(table, kind, notation, dates, series)
    measures = read_measures(table, kind, notation)
    unread = [table.known[name] for name in kind.keys if name in table.known and name not in table.used]
    anchor = next(table.known[name] for name in (*kind.values, "draw") if name in table.known)
    series = check_repeats(keys, series, anchor, kind)
    if kind.name == "contacts":
        _check_matrix(table, keys, series)

    data: dict[str, Any] = {**keys, **measures}
    for name in data.keys() & {"period_start", "period_end"} if kind.values else ():
        data[name] = np.array(data[name], dtype="datetime64[D]").astype("datetime64[ns]")
    for column in unread + table.extras if kind.values else ():
        name = "_".join(words(column.header) + ["percent"] * ("%" in column.header)) or "row_name"
        while name in data or name in _ORDER[kind.name]:
            name += "_other"
        data[name] = read_extra(column, notation)
    frame = pd.DataFrame(data)
    if kind.across and kind.name != "costs":
        return frame.iloc[_sorted_rows(keys, series)].reset_index(drop=True)
    return frame


def _read_keys(
    table: Table, kind: Kind, notation: Notation, dates: str | None, series: Sequence[Column]
) -> dict[str, Sequence[Any]]:
    keys: dict[str, Sequence[Any]] = {}
    size = len(next(iter(table.known.values())).cells)
    groups = list(zip(*(column.cells for column in series if holds_names(column)), [None] * size, strict=True))
    for name in _NAMES:
        # A result with no perspectives is saved with that column empty.
        if (column := table.get(name)) and (name != "perspective" or any(cell != "" for cell in column.cells)):
            keys[name] = _read_names(column)
    for name in _AGES:
        if column := table.get(name):
            keys[name] = read_labels(column, kind.name, groups)
    if "age_group" not in keys and (lowest := table.get("age_min")):
        highest = table.get("age_max")
        keys["age_group"] = read_ranges(lowest, highest) if highest else read_starts(lowest, groups)
    if column := table.get("draw"):
        keys["draw"] = read_draws(column, notation).tolist()
    if kind.name == "population":
        if column := table.get("year"):
            keys["year"] = column.parse(read_year)
    elif not table.known.keys().isdisjoint(("period_start", "year", "month")):
        table.used.add("year" if "period_start" not in table.known else "period_start")
        column, periods = read_periods(table, dates, empty=kind.name == "serology")
        keys["period_start"] = [period and period.start for period in periods]
        if "period_end" in kind.keys:
            keys["period_end"] = read_ends(table, column, periods, dates, series=kind.name == "cases")
    elif kind.name == "cases":
        table.source.warn(
            "it names no period, so period_start and period_end are empty. "
            f"Add a year column, or name the dates' header with {column_option('period_start')}."
        )
        keys["period_start"] = keys["period_end"] = [None] * size
    return {name: keys[name] for name in _ORDER[kind.name] if name in keys}


def _read_names(column: Column) -> list[str]:
    names = column.parse(_name)
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(names):
        if (first := spellings.setdefault(plain(name).rstrip("."), name)) != name:
            column.source.warn(
                f"{first!r} and {name!r} under {column.header!r} were read as different names. "
                "If they are one, spell them alike."
            )
    return names


def _name(cell: Cell) -> str:
    if cell == "":
        raise InputError("the name is empty. Fill it in; merged cells leave all but their first row empty.")
    return text_of(cell).replace("\u00a0", " ")


def _check_matrix(table: Table, keys: Mapping[str, Sequence[Any]], series: Sequence[Column]) -> None:
    matrices: dict[tuple[Cell, ...], dict[tuple[str, str], None]] = {}
    for participant, contact, *group in zip(*keys.values(), *(c.cells for c in series), strict=True):
        matrices.setdefault(tuple(group), {})[participant, contact] = None
    for pairs in matrices.values():
        ages = dict.fromkeys(age for pair in pairs for age in pair)
        if missing := next(((a, b) for a in ages for b in ages if (a, b) not in pairs), None):
            raise table.source.error(
                f"there are no contacts of participants aged {missing[0]} with people aged {missing[1]}. "
                "Give every pair, with the same bands for both, and 0 where there are none."
            )


def _sorted_rows(keys: Mapping[str, Sequence[Any]], series: Sequence[Column]) -> list[int]:
    """One order whatever the layout: names as they first appear, then periods and ages ascending."""
    ranks = []
    for name, column in [*(("", c.cells) for c in series), *keys.items()]:
        distinct = list(dict.fromkeys(column))
        if name in _AGES:
            distinct.sort(key=lambda label: (np.inf, np.inf) if label == UNKNOWN else parse_band(label))
        elif name and name not in _NAMES:
            distinct.sort()
        rank = {value: position for position, value in enumerate(distinct)}
        ranks.append([rank[value] for value in column])
    return [int(index) for index in np.lexsort(ranks[::-1])]
