"""From a sheet's columns to a long table: choose the rows and columns, and turn a wide table into a long one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from vaxplan.errors import unknown
from vaxplan.reading.amounts import find_amounts, other_amounts
from vaxplan.reading.cells import Column, Source, counted, plain, quoted, text_of
from vaxplan.reading.headers import UNIT, Sheet
from vaxplan.reading.journeys import find_journeys
from vaxplan.reading.keys import Layout, find_keys, find_years
from vaxplan.reading.kinds import DATES, QUANTITIES, Kind
from vaxplan.reading.meaning import SCALE
from vaxplan.reading.numbers import written
from vaxplan.reading.options import WHEN, Options, column_option, listed, option
from vaxplan.reading.samples import IN_ORDER, find_draws, find_sample
from vaxplan.reading.sera import find_results

_OUR_NAMES = ("strategy", "age_group", "year", "group")


@dataclass(frozen=True)
class Table:
    """A long table of cells. The other fields are as in the `Layout` that it came from."""

    source: Source
    known: dict[str, Column]
    extras: list[Column]
    named: frozenset[str]
    across: str | None
    lost: frozenset[str]
    used: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(next(iter(self.known.values())).cells)

    def get(self, name: str) -> Column | None:
        """A column, which thereby counts as read. Those never read are kept as extra columns."""
        self.used.add(name)
        return self.known.get(name)

    def take(self, indices: Sequence[int]) -> "Table":
        known = {name: column.take(indices) for name, column in self.known.items()}
        return replace(self, known=known, extras=[column.take(indices) for column in self.extras])


def lay_out(sheet: Sheet, kind: Kind, options: Options, effects: Sheet | None = None) -> Layout:
    """Say what each column is, or ask."""
    layout = Layout(sheet.source, sheet.columns, named=set(options.columns))
    for name, title in options.columns.items():
        # Neither a pattern nor the order of the rows is a header.
        if layout.headed(title) or not (("*" in title and name in QUANTITIES) or (name, title) == ("draw", IN_ORDER)):
            layout.known[name] = layout.require(title)
    for name in options.groups:
        if name not in layout.known and (column := layout.headed(name)) and column in layout.free:
            layout.known[name] = column
    find_keys(layout, kind, options)
    if kind.name == "cea":
        second = Layout(effects.source, effects.columns) if effects else None
        if second:
            find_keys(second, kind, options)
        find_sample(layout, second, options)
    elif kind.name == "parameters":
        if "draw" not in layout.known:
            find_draws(layout)
    elif kind.name == "mobility":
        find_journeys(layout)
    elif kind.name == "serology":
        find_results(layout)
    else:
        find_amounts(layout, kind, kind.values[0], options)
    if kind.name in ("serology", "population"):
        find_years(layout)
    if "period_start" in kind.keys and {*layout.known, layout.axis}.isdisjoint((*DATES, "year")):
        # A survey's weeks are more often its own than the calendar's.
        parts = {*layout.known, layout.axis} & {"week", "month", "quarter"} if kind.name != "serology" else set()
        if options.when:
            rows, name = sheet.columns[0].rows, "year" if parts else "period_start"
            layout.known[name] = Column(sheet.source, WHEN, [options.when] * len(rows), rows)
        elif parts == {"week"} and layout.known.keys().isdisjoint(("age_group", "age_min")):
            raise sheet.source.question(
                f"its weeks have no year. Add a column of years, or give {option('when', 'YEAR')}."
            )
    lacking = layout.lacking(kind)
    if lacking and (kind.name, lacking) == ("cases", ["period_start"]) and {"age_group", "age_min"} & {*layout.known}:
        return layout
    if lacking:
        raise sheet.source.error(
            f"a table of {kind.name} needs a column {lacking[0]!r}, but the headers are "
            f"{quoted((column.header for column in sheet.columns if column.header), 20)}. "
            f"Add or rename it, or name its header with {column_option(lacking[0])}.",
            sheet.top,
        )
    return layout


def chosen_rows(sheet: Sheet, options: Options) -> Sheet:
    """The rows that `where` asks for."""
    for title, wanted in options.where.items():
        layout = Layout(sheet.source, sheet.columns)
        if layout.headed(title) or title not in _OUR_NAMES:
            sheet = sheet.take(_having(_unmerged(sheet, layout.require(title)), wanted))
    return sheet


def chosen_labels(table: Table, sheet: Sheet, options: Options) -> Table:
    """`where` may also use our name for a column, which in a wide table is one of headers."""
    layout = Layout(sheet.source, sheet.columns)
    for title, wanted in options.where.items():
        if not layout.headed(title):
            columns = {column.header: column for column in table.extras} | table.known
            table = table.take(_having(columns.get(title) or layout.require(title), wanted))
    return table


def _having(column: Column, wanted: object) -> list[int]:
    labels, values = {cell: plain(cell) for cell in column.distinct}, listed(wanted)
    for value in values:
        if plain(value) not in labels.values():
            raise column.source.error(str(unknown(f"value of {column.header!r}:", value, map(text_of, labels))))
    keeping = set(map(plain, values))
    kept = [i for i, cell in enumerate(column.cells) if labels[cell] in keeping]
    if not kept:
        raise column.source.error(f"where (--where) gives {column.header!r} no value. Give at least one.")
    if left := len(column.cells) - len(kept):
        column.source.left_out.append(f"{counted(left, 'row')} where {column.header!r} is not {quoted(values)}")
    return kept


def _unmerged(sheet: Sheet, column: Column) -> Column:
    """A merged label belongs to each of its rows. A merged amount does not, and stays empty."""
    if not sheet.grid.merged or column not in sheet.columns:
        return column
    j, merged = sheet.columns.index(column), sheet.grid.merged
    return replace(column, cells=[merged.get((n - 1, j), c) for n, c in zip(column.rows, column.cells, strict=True)])


def long_table(sheet: Sheet, layout: Layout, kind: Kind) -> Table:
    source, known = sheet.source, {}
    for name, column in layout.known.items():
        unit = sheet.units[sheet.columns.index(column)] if column in sheet.columns else ""
        column = column if name in kind.values else _unmerged(sheet, column)
        known[name] = replace(column, header=f"{column.header} {unit}") if UNIT.fullmatch(plain(unit)) else column
    free = layout.free
    for text in [*sheet.titles, *sheet.units, *(column.header for column in sheet.columns if column not in free)]:
        if SCALE.search(plain(text)):
            source.warn(f"{text!r} mentions a scale, but the numbers were read as they stand.")
    extras = [column for column in free if column.header or column.sample]
    for column in extras:
        if not column.header and (j := sheet.columns.index(column)) > 0:
            raise source.error(f"column {j + 1} has values but no header. Name it or remove it.", sheet.top)
    if not layout.axis and (name := kind.values[-1] if kind.values else "") in QUANTITIES and name in known:
        for column in other_amounts(layout)[:6]:
            source.offers[f"read {column.header!r} as the {name}"] = {"columns": {name: column.header}}
    table = Table(source, known, extras, frozenset(layout.named), layout.axis, frozenset(layout.lost))
    return _lengthen(table, layout, sheet, kind) if layout.axis else table


def _lengthen(table: Table, layout: Layout, sheet: Sheet, kind: Kind) -> Table:
    numbers, source, axis = sheet.columns[0].rows, table.source, str(layout.axis)
    extra = [c.header for c in table.extras if c.header and all(written(cell).values for cell in c.sample)]
    if extra and axis in kind.across:
        source.warn(f"the numbers under {quoted(extra)} were kept as an extra column, not counted in.")
    long = table.take([i for i in range(len(numbers)) for _ in layout.blocks])
    for name in layout.blocks[0][1]:
        parts = [block[name] for _, block in layout.blocks]
        cells = [part.cells[i] for i in range(len(numbers)) for part in parts]
        rows = [row for row in parts[0].rows for _ in parts]
        long.known[name] = Column(parts[0].source, name, cells, rows, [part.header for part in parts] * len(numbers))
    labels = [label for label, _ in layout.blocks] * len(numbers)
    column = Column(source, axis, labels, [sheet.top] * len(labels), labels)
    if axis == "group":
        long.extras.append(column)
    else:
        long.known[axis] = column
    return long
