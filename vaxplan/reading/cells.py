"""Cells that remember where they stand, so that every message can name the file, row and column."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TypeVar

from vaxplan.errors import InputError

T = TypeVar("T")

# An empty cell is "". Only workbooks hold numbers and dates; in a text file every cell is text.
Cell = str | float | datetime

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SPACES = dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f\u3000"), ord(" "))
_ASCII = _FULL_WIDTH | _SPACES | dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))


class Percentage(float):
    """A share that a workbook shows as a percentage: 0.25, shown as 25%."""


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return repr(float(cell)).removesuffix(".0")


def plain(cell: Cell) -> str:
    """A cell's text for matching: lower case, single spaces, and ASCII for full-width signs."""
    return " ".join(text_of(cell).translate(_ASCII).casefold().split())


def option(name: str, value: str) -> str:
    """An option as it is written in Python and on the command line."""
    return f'{name}="{value}" (--{name} {value if value[0].isalpha() and " " not in value else repr(value)})'


def column_option(name: str, header: str = "HEADER") -> str:
    return f'columns={{"{name}": "{header}"}} (--column "{name}={header}")'


@dataclass(frozen=True)
class Source:
    """The file being read, and the warnings that reading it has earned."""

    name: str
    notes: list[str] = field(default_factory=list)

    def error(self, cause: str, row: int | None = None) -> InputError:
        return InputError(f"{self.name}{f', row {row}' if row else ''}: {cause}")

    def warn(self, note: str) -> None:
        self.notes.append(f"{self.name}: {note}")


@dataclass(frozen=True)
class Grid:
    """The rows of a file or sheet, empty ones included. A workbook has no delimiter.

    `merged` gives, by row and column from 0, the top of the merged range that covers a cell from above.
    """

    source: Source
    rows: Sequence[Sequence[Cell]]
    delimiter: str | None = None
    merged: Mapping[tuple[int, int], Cell] = field(default_factory=dict)


@dataclass(frozen=True)
class Column:
    """A column of the long table. From a wide table, its cells come from several columns of the file."""

    source: Source
    header: str
    cells: Sequence[Cell]
    rows: Sequence[int]
    headers: Sequence[str] | None = None

    def header_at(self, index: int) -> str:
        return self.headers[index] if self.headers else self.header

    def place(self, index: int) -> str:
        return f"row {self.rows[index]}, column {self.header_at(index)!r}"

    def error(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.source.name}, {self.place(index)}: {cause}")

    def take(self, indices: Sequence[int]) -> "Column":
        return replace(
            self,
            cells=[self.cells[i] for i in indices],
            rows=[self.rows[i] for i in indices],
            headers=self.headers and [self.headers[i] for i in indices],
        )

    def parse(self, parser: Callable[[Cell], T]) -> list[T]:
        """Parse each distinct cell once, and add the cell's place to the parser's error."""
        parsed = {}
        for cell in dict.fromkeys(self.cells):
            try:
                parsed[cell] = parser(cell)
            except InputError as error:
                raise self.error(self.cells.index(cell), str(error)) from None
        return [parsed[cell] for cell in self.cells]
