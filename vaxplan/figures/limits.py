"""The limits: how much of each is used, and what raising it would gain."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vaxplan.arrays import Floats
from vaxplan.figures.marks import bars, days, steps, zero_line
from vaxplan.figures.plans import capacities
from vaxplan.figures.style import (
    INK,
    Run,
    Tables,
    calendar_axis,
    legend,
    panels,
    percent_axis,
    strategy_colours,
    strategy_lines,
    with_unit,
    wrapped,
)
from vaxplan.figures.tidy import is_share, pooled_limits
from vaxplan.words import capital, one


def recurring_limits(tables: Tables) -> dict[str, pd.DataFrame]:
    """The rows of each limit that holds in many periods. Capacities (drawn with the doses) and windows are left out."""
    table = pooled_limits(tables)
    shown = {name for strategy in table["strategy"].unique() for name in capacities(tables, strategy)}
    return {
        str(name): rows
        for name, rows in table.groupby("limit", sort=False)
        if name not in shown and rows["strategy"].duplicated().any() and rows["bound"].any()
    }


def limit_use(tables: Tables, run: Run) -> Figure:
    parts = recurring_limits(tables)
    figure, all_axes = panels([capital(name) for name in parts], height=2.5)
    entries: dict[str, Artist] = {}
    for axes, rows in zip(all_axes, parts.values(), strict=True):
        shared = rows.groupby("period_start")["bound"].nunique().max() == 1
        for name, look in strategy_lines(run, rows["strategy"]).items():
            own = rows[rows["strategy"] == name]
            entries[name] = steps(axes, _edges(own), own["used"], **look)
            steps(axes, _edges(own), own["bound"], color=INK if shared else look["color"], linestyle="--", linewidth=1)
        axes.set_ylabel(wrapped(capital(rows["unit"].iloc[0]), 32))
        axes.set_ylim(bottom=min(0, rows["used"].min()))
        if is_share(rows["unit"].iloc[0]):
            percent_axis(axes.yaxis)
        calendar_axis(axes.xaxis, 5)
    legend(figure, entries | {"The limit": Line2D([], [], color=INK, linestyle="--", linewidth=1)})
    return figure


def priced_limits(tables: Tables) -> dict[str, pd.DataFrame]:
    """The optimised strategies' rows of each limit that has a price somewhere."""
    table = pooled_limits(tables).dropna(subset="shadow_price")
    return {str(name): rows for name, rows in table.groupby("limit", sort=False) if rows["shadow_price"].any()}


def shadow_prices(tables: Tables, run: Run) -> Figure:
    parts = priced_limits(tables)
    figure, all_axes = panels([capital(name) for name in parts], height=2.5)
    entries: dict[str, Artist] = {}
    for axes, rows in zip(all_axes, parts.values(), strict=True):
        unit = rows["unit"].iloc[0]
        size, step = (0.01, "percentage point") if is_share(unit) else (1, one(unit))
        prices = size * rows["shadow_price"]
        if rows["strategy"].duplicated().any():
            for name, look in strategy_lines(run, rows["strategy"]).items():
                own = rows["strategy"] == name
                entries[name] = steps(axes, _edges(rows[own]), prices[own], **look)
            zero_line(axes)
            calendar_axis(axes.xaxis, 5)
        else:
            row = pd.DataFrame([prices.to_numpy()], columns=rows["strategy"])
            entries = bars(axes, row, strategy_colours(run, rows["strategy"])) | entries
            axes.set(xticks=[], xlim=(-0.8, 0.8))
        axes.set_ylabel(f"{with_unit('Gain', run['objective']['unit'])} from\n{wrapped(f'one more {step}', 30)}")
    legend(figure, entries)
    return figure


def _edges(rows: pd.DataFrame) -> Floats:
    """A limit's spans may be longer than a period. The last is drawn as long as the one before it."""
    starts = days(rows["period_start"])
    return np.append(starts, starts[-1] + (starts[-1] - starts[-2] if len(starts) > 1 else 1))
