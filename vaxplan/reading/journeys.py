"""Mobility between places: a row for each origin and destination, or a square with a row for each origin."""

import re

from vaxplan.reading.amounts import numeric_columns
from vaxplan.reading.cells import Column, plain, quoted
from vaxplan.reading.layout import Layout
from vaxplan.reading.meaning import in_percent, meaning, phrase
from vaxplan.reading.numbers import written

_ENDS = {"origin": r"\b(?:orig\w*|from|home|resid\w+)\b", "destination": r"\b(?:dest\w*|to|work\w*)\b"}
_PEOPLE = re.compile(r"commuters|travell?ers|workers|flows?\b|trips|journeys|count")


def find_journeys(layout: Layout) -> None:
    known, first = layout.known, layout.columns[0]
    places = set(map(plain, first.distinct))
    square = [column for column in layout.columns[1:] if plain(column.header) in places]
    if "destination" not in known and len(square) > 1:
        known["origin"] = first
        square = [column for column in layout.columns[1:] if column in square or column in numeric_columns(layout)]
        layout.axis, name = "destination", _measure(square)
        layout.blocks = [(column.header, {name: column}) for column in square]
        layout.source.notes.append("each row is an origin")
        return
    for name, cue in _ENDS.items():
        if name not in known:
            layout.take_only(name, [column for column in layout.free if re.search(cue, phrase(column.header))])
    if not layout.has("share", "people") and _ENDS.keys() <= known.keys():
        numeric = numeric_columns(layout)
        named = [c for c in numeric if meaning(c.header).quantity == "people" or _PEOPLE.search(phrase(c.header))]
        if len(found := named or numeric) > 1:
            answers = ({"columns": {_measure([column]): column.header}} for column in found)
            cause = f"each of {quoted(column.header for column in found)} can be the share, or the people, who travel."
            raise layout.source.question(cause, *answers)
        if found:
            known[_measure(found)] = found[0]


def _measure(columns: list[Column]) -> str:
    """Numbers that are percentages, or never above 1, are shares."""
    small = not any(written(cell).least > 1 for column in columns for cell in column.distinct)
    return "share" if small or any(in_percent(column.title) for column in columns) else "people"
