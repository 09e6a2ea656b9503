"""Rows that would be counted twice: totals, duplicates and overlaps."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from vaxplan.population.ages import parse_band
from vaxplan.reading.bands import TOTAL, UNKNOWN
from vaxplan.reading.cells import Column, plain
from vaxplan.reading.kinds import Kind, words
from vaxplan.reading.layouts import Table
from vaxplan.reading.numbers import Notation, is_missing, written

_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
_ALL = re.compile(r"all(?: ages| sexes)?|both(?: sexes)?|overall")


def series_columns(table: Table, kind: Kind) -> list[Column]:
    """The extra columns that can tell series apart: names, or codes that recur. Not remarks or measures."""
    return [
        column
        for column in (table.extras if kind.values else ())
        if column.header and _REMARKS.isdisjoint(words(column.header)) and (holds_names(column) or _holds_codes(column))
    ]


def holds_names(column: Column) -> bool:
    return any(not written(cell).values and not is_missing(cell) for cell in set(column.cells))


def _holds_codes(column: Column) -> bool:
    return all(count > 1 and plain(cell).isdigit() for cell, count in Counter(column.cells).items())


def without_totals(table: Table, kind: Kind, notation: Notation) -> Table:
    """Leave out each total whose parts are there. A total that stands alone is data."""
    keys = {name: table.known[name] for name in kind.keys if name in table.known}
    columns = [*keys.values(), *series_columns(table, kind)]
    counts = kind.name in ("cases", "population")
    marks: dict[int, dict[int, bool]] = defaultdict(dict)  # by row and column: is it surely a total?
    for j, column in enumerate(columns):
        is_age = column is keys.get("age_group")
        is_name = kind.name == "cea" and column is not keys.get("draw")
        sure = {cell: not is_name for cell in set(column.cells) if TOTAL.fullmatch(plain(cell))}
        if counts or (is_age and kind.name == "serology"):
            sure |= {cell: counts and is_age for cell in set(column.cells) if _ALL.fullmatch(plain(cell))}
        for i, cell in enumerate(column.cells if sure else ()):
            if cell in sure:
                marks[i][j] = sure[cell]
    if not marks:
        return table

    measure = next((table.known[name] for name in kind.values if name in table.known), None)
    size = len(columns[0].cells)
    summable = measure is not None and measure is not table.known.get("prevalence")
    amounts = notation.read(measure, empty=True) if measure and summable else np.full(size, math.nan)
    patterns = defaultdict(list)
    for i, marked in marks.items():
        patterns[tuple(j for j, c in enumerate(columns) if j not in marked and c.cells[i] != "")].append(i)
    kept = set(range(size)) - set(marks)
    for fixed in sorted(patterns, key=len, reverse=True):  # subtotals before grand totals
        within = _group(kept, [columns[j].cells for j in fixed])
        # A total may cite another source than its parts.
        shared = [columns[j].cells for j in fixed if j < len(keys)]
        across = _group(kept, shared)
        for i in patterns[fixed]:
            parts = within.get(tuple(columns[j].cells[i] for j in fixed), [])
            if _adds_up(amounts[i], amounts[parts or across.get(tuple(c[i] for c in shared), [])]):
                if measure and kind.name == "cea":  # a strategy may be called Total
                    table.source.warn(f"row {measure.rows[i]} was taken for the others' total, and left out.")
                continue
            if not parts or not any(marks[i].values()):
                kept.add(i)
            elif measure and not np.isnan(amounts[i]):
                if np.isnan(amounts[parts]).all() and counts:
                    kept.difference_update(parts)
                    kept.add(i)
                elif not math.isclose(amounts[i], total := np.nansum(amounts[parts]), rel_tol=1e-6):
                    table.source.warn(
                        f"the total in {measure.place(i)} is {amounts[i]:.12g}, but its parts add up to "
                        f"{total:.12g}. The parts were kept and the total left out."
                    )
    return table.take(sorted(kept))


def _adds_up(total: float, parts: Any) -> bool:
    return len(parts) > 1 and math.isclose(total, np.nansum(parts), rel_tol=1e-6)


def _group(rows: Iterable[int], columns: Sequence[Sequence[Hashable]]) -> dict[Hashable, list[int]]:
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for i in rows:
        groups[tuple([column[i] for column in columns])].append(i)
    return groups


def check_repeats(
    keys: Mapping[str, Sequence[Any]], series: Sequence[Column], values: Column, kind: Kind
) -> list[Column]:
    """Refuse duplicates and overlaps, and return the extra columns without which there would be some."""
    if _clash(keys, [], len(values.cells), kind) is None:
        return []
    varying = [column for column in series if len(set(column.cells)) > 1]
    named = list(filter(holds_names, varying))
    if _clash(keys, [column.cells for column in named], len(values.cells), kind) is None:
        varying = named  # numbers that recur are more often measures than codes
    elif clash := _clash(keys, [column.cells for column in varying], len(values.cells), kind):
        first, second, cause = clash
        raise values.error(
            second,
            f"{cause} {values.place(first)}. Remove one, add them up, or add a column of names that tells them apart.",
        )
    values.source.warn(
        f"it holds several series, told apart only by {', '.join(repr(c.header) for c in varying)}. "
        "Select one before adding rows up."
    )
    return varying


def _clash(
    keys: Mapping[str, Sequence[Any]], series: Sequence[Sequence[Hashable]], size: int, kind: Kind
) -> tuple[int, int, str] | None:
    seen: dict[Hashable, int] = {}
    for i, key in enumerate(zip(*keys.values(), *series, [None] * size, strict=True)):
        if seen.setdefault(key, i) != i:
            about = ", ".join(f"{name} {column[i]}" for name, column in keys.items())
            return seen[key], i, f"it is a duplicate{f' ({about})' if about else ''} of"
    if kind.name not in ("cases", "population", "contacts"):
        return None
    spans: dict[tuple[str, ...], list[Any]] = {}
    for name in ("age_group", "participant_age", "contact_age"):
        if name in keys:
            bands = {label: None if label == UNKNOWN else parse_band(label) for label in set(keys[name])}
            spans[name,] = [bands[label] for label in keys[name]]
    if "period_end" in keys and keys["period_end"][0]:
        spans["period_start", "period_end"] = list(zip(keys["period_start"], keys["period_end"], strict=True))
    for names, span in spans.items():
        others = [column for name, column in keys.items() if name not in names]
        for rows in _group((i for i in range(size) if span[i]), [*others, *series]).values():
            for a, b in pairwise(sorted(rows, key=span.__getitem__)):
                if span[b][0] < span[a][1]:
                    first, second = (" to ".join(str(keys[name][i]) for name in names) for i in (a, b))
                    return a, b, f"it would be counted twice, since {second} overlaps {first} in"
    return None
