"""Find the table in a grid, name its columns, and turn a wide table into a long one."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from vaxplan.errors import InputError, unknown
from vaxplan.files.bands import TOTAL, is_age
from vaxplan.files.cells import Cell, Column, Grid, Source, column_option, plain, text_of
from vaxplan.files.dates import looks_like_date, month_named
from vaxplan.files.delimited import HEAD
from vaxplan.files.kinds import Kind, match
from vaxplan.files.numbers import written
from vaxplan.files.sizes import check_size

_FOOTNOTE = re.compile(r"(?:sources?|notes?|자료|출처|주) ?[:)]|[*†#※]|```")
_SCALE = re.compile(r"thousand|million|billion|(?<![\d,. ])[ ]?000s?\b|\bper 1[0, ]+|천 ?[명원]|만 ?[명원]")
_MEASURE = r"(?P<measure>costs?|effect(?:s|iveness)?|qalys?|dalys?(?:[ _]averted)?)"
_BY_STRATEGY = (
    re.compile(rf"{_MEASURE} ?\((?P<strategy>.+)\)", re.IGNORECASE),
    re.compile(rf"{_MEASURE}(?:: | - |[ _.:])(?P<strategy>.+)", re.IGNORECASE),
    re.compile(rf"(?P<strategy>.+?)(?:: | - |[ _.:]){_MEASURE}", re.IGNORECASE),
)


@dataclass(frozen=True)
class Table:
    """A long table of cells. `named` are the columns that the user called by their own names."""

    source: Source
    known: dict[str, Column]
    extras: list[Column]
    named: frozenset[str]
    used: set[str] = field(default_factory=set)

    def get(self, name: str) -> Column | None:
        """A column, which thereby counts as read. Those never read are kept as extra columns."""
        self.used.add(name)
        return self.known.get(name)

    def take(self, indices: Sequence[int]) -> "Table":
        known = {name: column.take(indices) for name, column in self.known.items()}
        return replace(self, known=known, extras=[column.take(indices) for column in self.extras])


@dataclass
class _Layout:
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


def find_table(grid: Grid, kind: Kind, columns: Mapping[str, str]) -> Table:
    source = grid.source
    rows = [(number, row) for number, row in enumerate(grid.rows, 1) if row.count("") < len(row)]
    if not rows:
        raise source.error("it is empty.")
    at, layout = _find_header(source, rows[:HEAD], kind, columns)
    (top, header), body = rows[at], rows[at + 1 :]
    while body and _filled(header) > 1 == _filled(body[-1][1]) and _FOOTNOTE.match(plain(body[-1][1][0])):
        body.pop()
    body = [(number, row) for number, row in body if row != header]  # repeated on each printed page
    if not body:
        raise source.error("there are no rows below the header.", top)
    width = _check_widths(grid, header, body)
    check_size(source, "cells", width * len(body))

    numbers = [number for number, _ in body]
    titles = [text_of(cell) for cell in header[:width]]
    found = [
        Column(source, title, [row[j] if j < len(row) else "" for _, row in body], numbers)
        for j, title in enumerate(titles)
    ]
    placed = {*layout.known.values(), *(j for _, block in layout.blocks for j in block.values())}
    above = [text_of(cell) for _, row in rows[:at] for cell in row]
    for text in above + [titles[j] for j in sorted(placed)]:
        if _SCALE.search(plain(text)):
            source.warn(f"{text!r} mentions a scale, but the numbers were read as they stand.")
    extras = []
    for j, column in enumerate(found):
        if j not in placed and (column.header or any(cell != "" for cell in column.cells)):
            if not column.header and j > 0:
                raise source.error(f"column {j + 1} has values but no header. Name it or remove it.", top)
            extras.append(column)
    table = Table(
        source, {name: found[j] for name, j in layout.known.items()}, extras, frozenset(layout.named)
    )
    return _lengthen(table, layout, found, top, kind) if layout.axis else table


def _filled(row: Sequence[Cell]) -> int:
    return len(row) - row.count("")


def _find_header(
    source: Source, rows: Sequence[tuple[int, Sequence[Cell]]], kind: Kind, columns: Mapping[str, str]
) -> tuple[int, _Layout]:
    """The first row that names the needed columns and is no mere line of a title block."""
    fitting: list[tuple[int, _Layout]] = []
    errors = []
    for at, (number, row) in enumerate(rows):
        try:
            layout = _lay_out(row, kind, columns)
        except InputError as error:
            errors.append(
                (count_known(row, kind, columns), _filled(row), -at, source.error(str(error), number))
            )
            continue
        below = rows[at + 1][1] if at + 1 < len(rows) else ()
        if _filled(row) + 1 >= _filled(below) and count_known(below, kind, columns) <= len(layout.known):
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


def _lay_out(header: Sequence[Cell], kind: Kind, columns: Mapping[str, str]) -> _Layout:
    titles = [text_of(cell) for cell in header]
    layout = _Layout({}, set(columns))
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
        wide = _Layout({name: j for name, j in layout.known.items() if name != "people"}, layout.named)
        if "people" not in columns and _find_axis(wide, header, kind):
            return wide
    lacking = layout.lacking(kind)
    if lacking and not _find_axis(layout, header, kind):
        if lacking == ["draw"] and titles[0] == "" and _filled(header):  # row names, as R writes them
            layout.known["draw"] = 0
            return layout
        if (
            kind.name == "cases"
            and lacking == ["period_start"]
            and {"age_group", "age_min"} & {*layout.known}
        ):
            return layout
        shown = ", ".join(repr(title[:40]) for title in titles[:20] if title)
        raise InputError(
            f"a table of {kind.name} needs a column {lacking[0]!r}, but the headers are {shown}. "
            f"Add or rename it, or name its header with {column_option(lacking[0])}."
        )
    return layout


def _find_axis(layout: _Layout, header: Sequence[Cell], kind: Kind) -> bool:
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
        trial = _Layout(dict(layout.known), layout.named, axis)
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


def _find_strategies(layout: _Layout, free: Mapping[int, Cell], kind: Kind) -> bool:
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


def _check_widths(grid: Grid, header: Sequence[Cell], body: Sequence[tuple[int, Sequence[Cell]]]) -> int:
    """The number of columns. In text, a row of another length suggests that its cells have shifted."""
    width = max(j for j, cell in enumerate(header, 1) if cell != "")
    lengths = {len(row) for _, row in body}
    uneven = grid.delimiter == "," and len(lengths) > 1
    for number, row in body:
        if len(row) > width and (_filled(row[width:]) or (uneven and len(row) > len(header) == width)):
            fix = "Put quotation marks around a cell with a comma" if grid.delimiter == "," else "Remove it"
            raise grid.source.error(f"a cell lies beyond the header's {width} columns. {fix}.", number)
    if grid.delimiter and min(lengths) < width:
        number = next(number for number, row in body if len(row) < width)
        grid.source.warn(f"row {number} has fewer cells than the header. Its last cells were read as empty.")
    return width


def _lengthen(table: Table, layout: _Layout, found: Sequence[Column], top: int, kind: Kind) -> Table:
    height, source = len(found[0].cells), table.source
    for column in table.extras:
        if column.header and all(written(cell).values for cell in column.cells):
            source.warn(f"the numbers under {column.header!r} were kept as an extra column, not counted in.")
    if kind.name == "cea" and "draw" not in table.known and height > 1:
        source.warn("there is no draw column, so each row was read as one draw.")
        seen: dict[Cell, int] = defaultdict(int)
        draws = []
        for perspective in (
            table.known["perspective"].cells if "perspective" in table.known else [""] * height
        ):
            seen[perspective] += 1
            draws.append(float(seen[perspective]))
        table.known["draw"] = Column(source, "draw", draws, found[0].rows)
    long = table.take([i for i in range(height) for _ in layout.blocks])
    rows = [row for row in found[0].rows for _ in layout.blocks]
    for name in kind.values:
        parts = [found[block[name]] for _, block in layout.blocks]
        cells = [part.cells[i] for i in range(height) for part in parts]
        long.known[name] = Column(source, name, cells, rows, [part.header for part in parts] * height)
    labels = [label for label, _ in layout.blocks]
    axis = str(layout.axis)
    long.known[axis] = Column(
        source, axis, labels * height, [top] * len(rows), list(map(text_of, labels)) * height
    )
    return long
