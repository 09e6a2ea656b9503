"""Cut the table out of a grid, and turn a wide table into a long one."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from vaxplan.reading.cells import Cell, Column, Grid, Source, plain, text_of
from vaxplan.reading.delimited import HEAD
from vaxplan.reading.headers import Layout, filled, find_header
from vaxplan.reading.kinds import Kind
from vaxplan.reading.numbers import CURRENCY_CODES, written
from vaxplan.reading.sizes import check_size

_FOOTNOTE = re.compile(r"(?:sources?|notes?|자료|출처|주) ?[:)]|[*†#※]|```")
_SCALE = re.compile(
    r"thousand|million|billion|[$£€] ?(?:k|mn?|bn)\b|(?<![\d,. ])[ ]?000s?\b|\bper 1[0, ]+|[천만억] ?[명원]"
)
_UNIT = re.compile(rf"[(\[][^\d]+[)\]]|[%$£¥€₩]|{CURRENCY_CODES}|n|years|months|persons|doses|[qd]alys")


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


def find_table(grid: Grid, kind: Kind, columns: Mapping[str, str]) -> Table:
    source = grid.source
    rows = [(number, row) for number, row in enumerate(grid.rows, 1) if row.count("") < len(row)]
    if not rows:
        raise source.error("it is empty.")
    at, layout = find_header(source, rows[:HEAD], kind, columns)
    (top, header), body = rows[at], rows[at + 1 :]
    while body and filled(header) > 1 == filled(body[-1][1]) and _FOOTNOTE.match(plain(body[-1][1][0])):
        body.pop()
    body = [(number, row) for number, row in body if row != header]  # repeated on each printed page
    units = body.pop(0)[1] if body and _holds_units(body[0][1]) else []
    if not body:
        raise source.error("there are no rows below the header.", top)
    width = _check_widths(grid, header, body)
    check_size(source, "cells", width * len(body))

    numbers = [number for number, _ in body]
    titles = [text_of(cell) for cell in header[:width]]
    for j, unit in enumerate(units[:width]):
        if j in layout.known.values() and _UNIT.fullmatch(plain(unit)):
            titles[j] = f"{titles[j]} {text_of(unit)}"
    found = [
        Column(source, title, [row[j] if j < len(row) else "" for _, row in body], numbers)
        for j, title in enumerate(titles)
    ]
    for j in (layout.known[name] for name in kind.keys if grid.merged and name in layout.known):
        # A merged label belongs to each of its rows. A merged amount does not, and stays empty.
        cells = [grid.merged.get((n - 1, j), cell) for n, cell in zip(numbers, found[j].cells, strict=True)]
        found[j] = replace(found[j], cells=cells)
    placed = {*layout.known.values(), *(j for _, block in layout.blocks for j in block.values())}
    above = [text_of(cell) for _, row in rows[:at] for cell in row] + list(map(text_of, units))
    for text in above + [titles[j] for j in sorted(placed)]:
        if _SCALE.search(plain(text)):
            source.warn(f"{text!r} mentions a scale, but the numbers were read as they stand.")
    extras = []
    for j, column in enumerate(found):
        if j not in placed and (column.header or any(cell != "" for cell in column.cells)):
            if not column.header and j > 0:
                raise source.error(f"column {j + 1} has values but no header. Name it or remove it.", top)
            extras.append(column)
    table = Table(source, {name: found[j] for name, j in layout.known.items()}, extras, frozenset(layout.named))
    return _lengthen(table, layout, found, top, kind) if layout.axis else table


def _holds_units(row: Sequence[Cell]) -> bool:
    """A second line of the header. Every row of data names something, or has a number."""
    return all(plain(cell) in ("", "-") or _UNIT.fullmatch(plain(cell)) for cell in row)


def _check_widths(grid: Grid, header: Sequence[Cell], body: Sequence[tuple[int, Sequence[Cell]]]) -> int:
    """The number of columns. In text, a row of another length suggests that its cells have shifted."""
    width = max(j for j, cell in enumerate(header, 1) if cell != "")
    lengths = {len(row) for _, row in body}
    uneven = grid.delimiter == "," and len(lengths) > 1
    for number, row in body:
        if len(row) > width and (filled(row[width:]) or (uneven and len(row) > len(header) == width)):
            fix = "Put quotation marks around a cell with a comma" if grid.delimiter == "," else "Remove it"
            raise grid.source.error(f"a cell lies beyond the header's {width} columns. {fix}.", number)
    if grid.delimiter and min(lengths) < width:
        number = next(number for number, row in body if len(row) < width)
        grid.source.warn(f"row {number} has fewer cells than the header. Its last cells were read as empty.")
    return width


def _lengthen(table: Table, layout: Layout, found: Sequence[Column], top: int, kind: Kind) -> Table:
    height, source = len(found[0].cells), table.source
    for column in table.extras:
        if column.header and all(written(cell).values for cell in column.cells):
            source.warn(f"the numbers under {column.header!r} were kept as an extra column, not counted in.")
    if kind.name == "cea" and "draw" not in table.known and height > 1:
        source.warn("there is no draw column, so each row was read as one draw.")
        seen: dict[Cell, int] = defaultdict(int)
        draws = []
        for perspective in table.known["perspective"].cells if "perspective" in table.known else [""] * height:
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
    long.known[axis] = Column(source, axis, labels * height, [top] * len(rows), list(map(text_of, labels)) * height)
    return long
