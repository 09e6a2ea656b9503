"""Find the header among a table's first rows, and tell from it what each column holds."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from vaxplan.errors import InputError, unknown
from vaxplan.reading.bands import TOTAL, is_age
from vaxplan.reading.cells import Cell, Source, column_option, plain, text_of
from vaxplan.reading.dates import looks_like_date, month_named
from vaxplan.reading.delimited import HEAD
from vaxplan.reading.kinds import Kind, match

_MEASURE = r"(?P<measure>costs?|effect(?:s|iveness)?|qalys?|dalys?(?:[ _]averted)?)"
_BY_STRATEGY = (
    re.compile(rf"{_MEASURE} ?\((?P<strategy>.+)\)", re.IGNORECASE),
    re.compile(rf"{_MEASURE}(?:: | - |[ _.:])(?P<strategy>.+)", re.IGNORECASE),
    re.compile(rf"(?P<strategy>.+?)(?:: | - |[ _.:]){_MEASURE}", re.IGNORECASE),
)


@dataclass
class Layout:
    """Positions of the columns. A wide table has a block of value columns under each label of its `axis`."""

    known: dict[str, int]
    named: set[str]
    axis: str | None = None
    blocks: list[tuple[Cell, dict[str, int]]] = field(default_factory=list)

    def lacking(self, kind: Kind) -> list[str]:
        present = {*self.known, *([self.axis, *kind.values] if self.axis else [])}
        return [group[0] for group in kind.needs if present.isdisjoint(group)]


def count_known(row: Sequence[Cell], kind: Kind, columns: Mapping[str, str]) -> int:
    given = set(map(plain, columns.values()))
    return sum(plain(cell) in given or match(cell, kind) is not None for cell in row[:HEAD])


def has_header(rows: Sequence[Sequence[Cell]], kind: Kind, columns: Mapping[str, str]) -> bool:
    try:
        find_header(Source(""), [(0, row) for row in rows if filled(row)], kind, columns)
    except InputError:
        return False
    return True


def filled(row: Sequence[Cell]) -> int:
    return len(row) - row.count("")


def find_header(
    source: Source, rows: Sequence[tuple[int, Sequence[Cell]]], kind: Kind, columns: Mapping[str, str]
) -> tuple[int, Layout]:
    """The first row that names the needed columns and is no mere line of a title block."""
    fitting: list[tuple[int, Layout]] = []
    errors = []
    for at, (number, row) in enumerate(rows):
        try:
            layout = _lay_out(row, kind, columns)
        except InputError as error:
            errors.append((count_known(row, kind, columns), filled(row), -at, source.error(str(error), number)))
            continue
        below = rows[at + 1][1] if at + 1 < len(rows) else ()
        if filled(row) + 1 >= filled(below) and count_known(below, kind, columns) <= len(layout.known):
            # Cells of data can look like ages or years, so they must not stand in for a faulty header.
            if not layout.axis or not any(known > count_known(row, kind, columns) for known, *_ in errors):
                return at, layout
        elif not layout.axis:
            fitting.append((at, layout))
    if fitting:
        return fitting[0]
    if not errors:
        raise source.error("the header has fewer cells than the rows below it. Name every column.")
    raise max(errors, key=lambda error: error[:3])[3]


def _lay_out(header: Sequence[Cell], kind: Kind, columns: Mapping[str, str]) -> Layout:
    titles = [text_of(cell) for cell in header]
    layout = Layout({}, set(columns))
    for name, title in columns.items():
        places = [j for j, cell in enumerate(titles) if cell == title]
        places = places or [j for j, cell in enumerate(titles) if plain(cell) == plain(title)]
        if not places:
            raise unknown("header", title, filter(None, titles))
        if len(places) > 1:
            raise InputError(f"more than one column is headed {title!r}. Give each its own header.")
        layout.known[name] = places[0]
    candidates: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for j, title in enumerate(titles):
        if j not in layout.known.values() and (found := match(title, kind)) and found[0] not in columns:
            candidates[found[0]][found[1]].append(j)
    for name, ranked in candidates.items():
        first, *others = ranked[min(ranked)]
        if others:
            raise InputError(
                f"both {titles[first]!r} and {titles[others[0]]!r} can be the {name} column. "
                f"Rename one, or choose with {column_option(name, titles[first])}."
            )
        layout.known[name] = first
        if min(ranked) == 0:
            layout.named.add(name)
    if kind.name == "population" and TOTAL.fullmatch(plain(titles[layout.known.get("people", 0)])):
        wide = Layout({name: j for name, j in layout.known.items() if name != "people"}, layout.named)
        if "people" not in columns and _find_axis(wide, header, kind):
            return wide
    lacking = layout.lacking(kind)
    if lacking and not _find_axis(layout, header, kind):
        if lacking == ["draw"] and titles[0] == "" and filled(header):  # row names, as R writes them
            layout.known["draw"] = 0
            return layout
        if kind.name == "cases" and lacking == ["period_start"] and {"age_group", "age_min"} & {*layout.known}:
            return layout
        shown = ", ".join(repr(title[:40]) for title in titles[:20] if title)
        raise InputError(
            f"a table of {kind.name} needs a column {lacking[0]!r}, but the headers are {shown}. "
            f"Add or rename it, or name its header with {column_option(lacking[0])}."
        )
    return layout


def _find_axis(layout: Layout, header: Sequence[Cell], kind: Kind) -> bool:
    """Complete the layout as a wide one, if the remaining headers are ages, periods or strategies."""
    free = {j: cell for j, cell in enumerate(header) if j not in layout.known.values() and cell != ""}
    if kind.name == "cea":
        return "strategy" not in layout.known and _find_strategies(layout, free, kind)
    if not layout.known.keys().isdisjoint(kind.values):
        return False
    for axis in kind.across:
        if axis in layout.known or (axis == "age_group" and "age_min" in layout.known):
            continue
        if axis == "period_start" and not layout.known.keys().isdisjoint(("year", "month")):
            continue
        fits = is_age if "age" in axis else _is_month if axis == "month" else looks_like_date
        labels = [j for j, cell in free.items() if fits(cell) and not TOTAL.fullmatch(plain(cell))]
        trial = Layout(dict(layout.known), layout.named, axis)
        lacking = trial.lacking(kind)
        # A matrix leaves its corner empty, or writes both of its axes there.
        corner = plain(header[0])
        is_corner = 0 not in (*labels, *trial.known.values()) and re.search(r"^$|[/\\]", corner)
        if is_corner and len(lacking) == 1 and corner.startswith("contact") == (axis == "participant_age"):
            trial.known[lacking[0]] = 0
        if labels and not trial.lacking(kind):
            # A damaged label must be reported, not pass for an extra column and take its values with it.
            layout.known, layout.axis = trial.known, axis
            layout.blocks = [
                (cell, {kind.values[0]: j})
                for j, cell in free.items()
                if j not in trial.known.values() and (j in labels or _is_meant_as_label(cell))
            ]
            return True
    return False


def _is_month(cell: Cell) -> bool:
    return bool(month_named(plain(cell)) or re.fullmatch(r"\d\d?[월月]", plain(cell)))


def _is_meant_as_label(cell: Cell) -> bool:
    return bool(TOTAL.fullmatch(plain(cell)) or re.match(r"\W*\d", plain(cell)) or looks_like_date(cell))


def _find_strategies(layout: Layout, free: Mapping[int, Cell], kind: Kind) -> bool:
    blocks: dict[str, dict[str, int]] = defaultdict(dict)
    for j, cell in free.items():
        if found := next(filter(None, (form.fullmatch(text_of(cell)) for form in _BY_STRATEGY)), None):
            name = "cost" if found["measure"].casefold().startswith("cost") else "effect"
            if blocks[found["strategy"]].setdefault(name, j) != j:
                raise InputError(f"strategy {found['strategy']!r} has two {name} columns. Keep one.")
    if len(blocks) < 2 or not layout.known.keys().isdisjoint(kind.values):
        return False
    for strategy, block in blocks.items():
        for name in set(kind.values) - set(block):
            raise InputError(f"strategy {strategy!r} has no {name} column. Add '{name}_{strategy}'.")
    layout.axis, layout.blocks = "strategy", list(blocks.items())
    return True
