"""Every figure: its name, the tables that it needs, and its place and caption in the report."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from matplotlib.figure import Figure
from matplotlib.text import Text

from vaxplan.errors import InputError, unknown
from vaxplan.figures import economics
from vaxplan.figures.style import Run, Tables

Section = Literal["allocation", "limits", "burden", "cea", "uncertainty", "calibration", "reproduction", "model"]


@dataclass(frozen=True)
class Entry:
    """`needs` names tables, between spaces, that must have rows. `when` is any further condition."""

    name: str
    function: Callable[[Tables, Run], Figure]
    needs: str
    section: Section
    caption: str
    when: Callable[[Tables, Run], bool] = lambda tables, run: True


# In the order of the report, within each section.
FIGURES = (
    Entry("plane", economics.plane, "cea", "cea", "The cost-effectiveness plane."),
)  # fmt: skip

# By run["analysis"]: the first of these that can be drawn is what plot() shows.
DEFAULTS = {
    "solve": "allocation controls plane",
    "cea": "plane",
}


def entries(tables: Tables, run: Run) -> list[Entry]:
    """Those that these tables allow."""
    filled = {name for name, table in tables.items() if len(table)}
    return [entry for entry in FIGURES if filled.issuperset(entry.needs.split()) and entry.when(tables, run)]


def available(tables: Tables, run: Run) -> list[str]:
    return [entry.name for entry in entries(tables, run)]


def draw(tables: Tables, run: Run, name: str | None = None) -> Figure:
    possible = {entry.name: entry for entry in entries(tables, run)}
    if name is None:
        if not possible:
            raise InputError("This result has no table that a figure is drawn from. Print it, or see its tables.")
        name = next(n for n in (*DEFAULTS.get(run.get("analysis", ""), "").split(), *possible) if n in possible)
    if name not in possible:
        raise unknown("figure", name, possible)
    figure = possible[name].function(tables, run)
    for text in figure.findobj(Text):
        text.set_parse_math(False)  # a dollar sign in a user's name is a dollar sign
    return figure
