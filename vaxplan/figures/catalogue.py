"""Every figure: its name, the tables that it needs, and its place and caption in the report."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from matplotlib.figure import Figure
from matplotlib.text import Text

from vaxplan.errors import InputError, unknown
from vaxplan.figures import burden, diagram, economics, limits, plans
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
    Entry("allocation", plans.allocation, "allocation", "allocation",
          "First doses planned under each strategy, by age group."),
    Entry("controls", plans.controls, "controls", "allocation",
          "The level of each control under each strategy."),
    Entry("marginal_values", plans.marginal_values, "marginal_values allocation", "limits",
          "What one more first dose would add to the objective, by age group and date, if no limit stood in its way. "
          "Blue is a gain and red a loss. A plan puts its doses where the gain is greatest, as far as limits allow."),
    Entry("limits", limits.use, "limits", "limits",
          "How much of each recurring limit the strategies use.",
          when=lambda tables, run: bool(limits.recurring(tables))),
    Entry("shadow_prices", limits.shadow_prices, "limits", "limits",
          "Shadow prices: what the objective would gain if a limit were raised by one unit. They hold for small "
          "changes. A negative price marks a limit that forces on the plan more than it would choose.",
          when=lambda tables, run: bool(limits.priced(tables))),
    Entry("burden", burden.over_time, "series outcomes", "burden",
          "The main outcomes over time, undiscounted."),
    Entry("burden_by_age", burden.by_age, "series outcomes", "burden",
          "The main outcomes by age group, summed over the horizon, undiscounted."),
    Entry("prevalence", burden.prevalence, "prevalence", "burden",
          "Prevalence by age group, as a share of the living."),
    Entry("plane", economics.plane, "cea", "cea",
          "The cost-effectiveness plane, with the comparator at the origin. Hollow points are dominated, by another "
          "strategy or by a mix of two. Below a threshold's line, a strategy is better value than the comparator."),
    Entry("costs", economics.costs, "costs", "cea",
          "Discounted costs by component. Bars to the left of zero are savings."),
    Entry("model", diagram.model, "flows", "model",
          "Compartments and flows, within each age group. Dashed arrows are the programmes' doses; an arrow with a "
          "free end enters or leaves the population. Ageing and background mortality are not drawn.",
          when=diagram.has_arrows),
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
