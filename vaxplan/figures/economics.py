"""Costs and cost-effectiveness."""

from matplotlib.figure import Figure

from vaxplan.figures.style import Run, Tables, by_perspective, legend, panels, strategy_colours


def plane(tables: Tables, run: Run) -> Figure:
    parts, colours = by_perspective(tables["cea"]), strategy_colours(run, tables["cea"]["strategy"])
    figure, all_axes = panels(list(parts))
    entries = {}
    for axes, rows in zip(all_axes, parts.values(), strict=True):
        for name, x, y in rows[["strategy", "incremental_effect", "incremental_cost"]].to_numpy():
            (entries[name],) = axes.plot(x, y, "o", color=colours[name])
    legend(figure, entries)
    return figure
