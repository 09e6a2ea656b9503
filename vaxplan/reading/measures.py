"""The numeric columns of each kind of table, checked against what they can be."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from vaxplan.arrays import Floats
from vaxplan.errors import InputError
from vaxplan.reading.cells import Column, plain, text_of
from vaxplan.reading.kinds import Kind, in_percent, words
from vaxplan.reading.layouts import Table
from vaxplan.reading.numbers import Notation, is_missing, percent_to_share, written


def read_measures(table: Table, kind: Kind, notation: Notation) -> dict[str, Floats]:
    if kind.name == "serology":
        return _serology(table, notation)
    if kind.name == "parameters":
        return _parameters(table, notation)
    measures = {}
    for name in kind.values:
        column = table.known[name]
        measures[name] = notation.read(column, empty=name == "count")
        if (gaps := np.flatnonzero(np.isnan(measures[name]))).size:
            if gaps.size == len(column.cells):
                raise column.error(0, "the column holds no numbers. Fill it in, or name another column.")
            column.source.warn(
                f"{gaps.size:,} of the counts are empty, the first in {column.place(int(gaps[0]))}. "
                "They were read as not reported, not as zero."
            )
        if name == "effect":
            measures[name] = measures[name] * _health_signs(column) + 0.0  # adding 0 turns -0 into 0
        elif name != "cost":
            _refuse(column, measures[name] < 0, f"is negative, which {name} cannot be. Correct it.")
    return measures


def read_draws(column: Column, notation: Notation) -> NDArray[np.int64]:
    draws = notation.read(column)
    _refuse(column, (draws % 1 != 0) | (abs(draws) > 2**53), "is not a whole number. Number the draws.")
    return draws.astype(np.int64)


def read_extra(column: Column, notation: Notation) -> Floats | NDArray[np.int64] | list[str | None]:
    """Numbers if all cells are numbers, else text. Codes such as 007 and amounts with a unit are text."""
    for cell in dict.fromkeys(column.cells):
        if isinstance(cell, str):
            code = cell.isdigit() and (len(cell) > 15 or (len(cell) > 1 and cell[0] == "0"))
            if code or (cell.lower() != cell.upper() and written(cell).currency) or cell.startswith("+"):
                break
    else:
        try:
            own = notation if notation.mark else Notation.of([column], None, None)
            values = replace(own, comma_separated=notation.comma_separated).read(column, empty=True)
        except InputError:
            pass
        else:
            if not np.isnan(values).all():
                return values.astype(np.int64) if np.all((values % 1 == 0) & (abs(values) < 2**53)) else values
    return [text_of(cell) or None for cell in column.cells]


def _holds_only_text(column: Column) -> bool:
    numbers = any(written(cell).values for cell in column.cells)
    return not numbers and not all(map(is_missing, column.cells))


def _refuse(column: Column, wrong: NDArray[np.bool_], cause: str) -> None:
    if wrong.any():
        index = int(wrong.argmax())
        raise column.error(index, f"{text_of(column.cells[index])!r} {cause}")


def _health_signs(column: Column) -> Floats:
    """More effect is better, so a burden changes sign and a burden averted does not."""
    signs = {}
    for header in dict.fromkeys(column.headers or [column.header]):
        text = plain(header)
        burden = "daly" in text or ("qaly" in text and not {"lost", "loss"}.isdisjoint(words(header)))
        signs[header] = -1.0 if burden and not any(w in text for w in ("avert", "avoid", "saved")) else 1.0
    if burdens := [header for header, sign in signs.items() if sign < 0]:
        column.source.warn(
            f"{burdens[0]!r} was read as health lost, so the effect is its negative. "
            "If these are gains, head the column 'DALYs averted' or 'effect'."
        )
    return np.array([signs[column.header_at(index)] for index in range(len(column.cells))])


def _serology(table: Table, notation: Notation) -> dict[str, Floats]:
    known, measures = table.known, {}
    for name in ("positive", "tested"):
        if name in known:
            values = measures[name] = notation.read(known[name], empty="prevalence" in known)
            _refuse(known[name], (values < 0) | (values % 1 > 0), "is not a number of people. Correct it.")
    shares = np.full(len(next(iter(known.values())).cells), np.nan)
    if len(measures) == 2:
        positive, tested = measures["positive"], measures["tested"]
        _refuse(known["positive"], positive > tested, "is more than the number tested. Correct one of them.")
        np.divide(positive, tested, out=shares, where=tested > 0)
    if column := known.get("prevalence"):
        given = notation.read(column, empty=True, percent=True)
        signed = np.array([written(cell).percent for cell in column.cells])
        if in_percent(column.header):
            given = np.where(signed, given, [percent_to_share(value) for value in given])
        elif signed.any():
            _refuse(column, ~signed & (given > 0), "has no percent sign, unlike other cells. Add it.")
        _refuse(
            column,
            (given < 0) | (given > 1),
            "is not a share from 0 to 1. For percentages, from 0 to 100, put % in the header.",
        )
        if (apart := np.flatnonzero(np.abs(given - shares) > 0.01)).size:  # more than rounding explains
            first = int(apart[0])
            column.source.warn(
                f"the prevalence in {column.place(first)} is {given[first]:.1%}, but {shares[first]:.1%} of "
                "those tested are positive. Both were kept; check them, unless the survey is weighted."
            )
        shares = np.where(np.isnan(given), shares, given)
        _refuse(column, np.isnan(shares), "leaves the row with no prevalence. Fill it in or remove the row.")
    return measures | {"prevalence": shares}


def _parameters(table: Table, notation: Notation) -> dict[str, Floats]:
    measures: dict[str, Floats] = {}
    for column in table.extras:
        if column.header in measures or column.header == "draw":
            raise column.error(0, "two columns have this header. Give each parameter its own name.")
        if _holds_only_text(column):
            table.source.warn(f"the column {column.header!r} holds text, and was left out.")
        elif column.header:
            measures[column.header] = notation.read(column, percent=True)
    if not measures:
        raise table.source.error("it has no parameters. Add a column of values for each, beside the draw.")
    return measures
