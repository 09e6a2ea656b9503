"""Rows that would be counted twice: totals, duplicates and overlaps."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from vaxplan.arrays import Floats
from vaxplan.population.ages import parse_band
from vaxplan.reading.bands import ALL, ALL_AGES, TOTAL, UNKNOWN
from vaxplan.reading.cells import Column, counted, plain, quoted, text_of
from vaxplan.reading.keys import STAMP
from vaxplan.reading.kinds import Kind
from vaxplan.reading.layouts import Table
from vaxplan.reading.meaning import phrase, words
from vaxplan.reading.numbers import Notation, is_missing, written
from vaxplan.reading.options import spelled

ADDITIVE = ("cases", "population", "schedule", "serology")  # the kinds whose rows can be added up
_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description", "url"}


def series_columns(table: Table, kind: Kind) -> list[Column]:
    """The extra columns that can tell series apart: names, or codes that recur. Not remarks or measures."""
    return [
        column
        for column in (table.extras if kind.values else ())
        if column.header and _REMARKS.isdisjoint(words(column.header)) and (holds_names(column) or _holds_codes(column))
    ]


def holds_names(column: Column) -> bool:
    """A code such as R1 is a name, although it could be one rand."""
    return any(
        not is_missing(cell)
        and (not written(cell).values or (written(cell).currency == "r" and plain(cell)[1:].isdigit()))
        for cell in column.sample
    )


def _holds_codes(column: Column) -> bool:
    return all(count > 1 and plain(cell).isdigit() for cell, count in Counter(column.cells).items())


def without_totals(table: Table, kind: Kind, groups: Sequence[str], notation: Notation) -> Table:
    """Leave out each total whose parts are there. A total that stands alone is data."""
    keys = {name: table.known[name] for name in (*kind.keys, *groups) if name in table.known}
    columns = [*keys.values(), *series_columns(table, kind)]
    counts = kind.name in ("cases", "population", "schedule")
    marks: dict[int, dict[int, bool]] = defaultdict(dict)  # by row and column: is it surely a total?
    for j, column in enumerate(columns):
        is_age = column is keys.get("age_group")
        is_name = kind.name == "cea" and column is not keys.get("draw")
        sure = {cell: not is_name for cell in set(column.cells) if TOTAL.fullmatch(plain(cell))}
        if counts or (is_age and kind.name == "serology"):
            sure |= {cell: counts and is_age for cell in set(column.cells) if ALL.fullmatch(plain(cell))}
        for i, cell in enumerate(column.cells if sure else ()):
            if cell in sure:
                marks[i][j] = sure[cell]
    if not marks:
        return table

    measure = next((table.known[name] for name in kind.values if name in table.known), None)
    size = len(columns[0].cells)
    summable = measure is not None and (kind.name != "serology" or measure is table.known.get("tested"))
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
            elsewhere = across.get(tuple(c[i] for c in shared), []) if min(marks[i]) < len(keys) else []
            if _adds_up(amounts[i], amounts[parts or elsewhere]):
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
    if len(kept) < size:
        table.source.left_out.append(
            f"{counted(size - len(kept), 'row')} that would count the same twice, as totals do"
        )
    return table.take(sorted(kept))


def without_wider_bands(
    keys: Mapping[str, Sequence[Any]], series: Sequence[Column], amounts: Floats, column: Column, ages: Column
) -> list[int]:
    """The rows to keep, once totals in disguise are gone: all ages, or a band that narrower ones fill exactly."""
    labels = keys["age_group"]
    bands = {label: parse_band(label) for label in set(labels) - {UNKNOWN}}
    others = [cells for name, cells in keys.items() if name != "age_group"] + [column.cells for column in series]
    within: dict[tuple[str, ...], dict[str, set[str]]] = {}  # most periods have the same bands
    dropped, unequal = [], []
    for rows in _group(range(len(labels)), others).values():
        present = tuple(labels[i] for i in rows)
        if present not in within:
            within[present] = _wider_bands({label: bands[label] for label in present if label != UNKNOWN})
        for i in (i for i in rows if labels[i] in within[present]):
            parts = [j for j in rows if labels[j] in within[present][labels[i]]]
            if np.isnan(amounts[parts]).all():
                dropped += parts
                continue
            dropped.append(i)
            if abs(amounts[i] - (total := np.nansum(amounts[parts]))) > 0.02 * amounts[i] + 1:
                unequal.append((i, total))
    if dropped := sorted(set(dropped)):
        shown = quoted(dict.fromkeys(labels[i] for i in dropped))
        column.source.left_out.append(f"{counted(len(dropped), 'row')} of ages {shown}, which other rows cover")
    for i, total in unequal[:1]:
        column.source.warn(
            f"the total for ages {labels[i]} in {column.place(i)} is {amounts[i]:.6g}, but its parts add up to "
            f"{total:.6g}; {counted(len(unequal), 'total')} differ so. The parts were kept and the totals left out. "
            f"For the totals alone, give {spelled({'where': {ages.header: text_of(ages.cells[i])}})}."
        )
    return sorted(set(range(len(labels))) - set(dropped))


def _wider_bands(bands: Mapping[str, tuple[float, float]]) -> dict[str, set[str]]:
    """Each band that is a total, with the narrowest bands that make it up."""
    inside = {
        label: {other for other, (a, b) in bands.items() if other != label and lower <= a and b <= upper}
        for label, (lower, upper) in bands.items()
    }
    totals: dict[str, set[str]] = {}
    for label in sorted(bands, key=lambda label: len(inside[label])):
        parts = inside[label] - totals.keys()
        edges = [bands[label][0], *(edge for band in sorted(bands[part] for part in parts) for edge in band)]
        filled = np.allclose(edges[::2], [*edges[1::2], bands[label][1]])
        if parts and (filled or label == ALL_AGES):
            totals[label] = parts | ({UNKNOWN} if label == ALL_AGES else set())
    return totals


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
    """Refuse duplicates and overlaps, and return the fewest extra columns without which there would be some."""

    def clash(columns: Iterable[Column]) -> tuple[int, int, str] | None:
        return _clash(keys, [column.cells for column in columns], len(values.cells), kind)

    if clash([]) is None:
        return []
    needed = [column for column in series if len(column.distinct) > 1]
    if found := clash(needed):
        first, second, cause = found
        cause = f"{cause} {values.place(first)}. Remove one, or add a column of names that tells them apart."
        if "duplicate" in cause and kind.name in ADDITIVE:
            raise values.question(second, f"{cause} Or add them up.", {"add_up": True})
        raise values.error(second, cause)
    # Dates of publication go first, then numbers that recur, which are more often measures than codes.
    for column in sorted(
        needed,
        key=lambda c: (not STAMP.search(phrase(c.header)), holds_names(c), "" not in c.distinct, -series.index(c)),
    ):
        if len(needed) > 1 and clash(other for other in needed if other is not column) is None:
            needed.remove(column)
    return needed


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
