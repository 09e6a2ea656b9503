"""What a PSA leaves out: how much the answer hangs on each parameter that it did not draw."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from vaxplan.compilation import Compiled
from vaxplan.errors import InputError, SolverError
from vaxplan.model.parameters import entries_in
from vaxplan.optimisation.plan import Plan
from vaxplan.results.choice import choice
from vaxplan.sampling.appraisal import appraise, idle_entries
from vaxplan.sampling.workers import Workers
from vaxplan.words import health_gain, listing, number

STEP = 0.1
INFLUENTIAL = 0.01  # of the stake: a tenth of the step
_COLUMNS = "perspective strategy parameter cost_change effect_change net_benefit_change influence"


def not_varied(
    compiled: Compiled, plans: Mapping[str, Plan], drawn: Collection[str], wtp: float | None
) -> pd.DataFrame:
    """Lower each such parameter by a tenth, all its ages together, and see how the increments move.

    `influence` is the move in added cost or in added health, whichever is the larger share of its base value; a
    parameter that cannot be lowered alone, such as one of several shares, has none.
    """
    problem = compiled.problem
    left = {name for name, value in problem.values.items() if name not in drawn and value != 0}
    left -= set(idle_entries(compiled, plans, left))
    groups = {p.name: own for p in problem.parameters if (own := [name for name in entries_in(p) if name in left])}
    if not groups or len(plans) < 2:
        return pd.DataFrame(columns=_COLUMNS.split())
    lowered = [{}, *({name: (1 - STEP) * problem.values[name] for name in own} for own in groups.values())]
    points = pd.DataFrame(lowered, columns=sorted(left)).fillna(problem.values).astype(float)
    base = list(plans).index(problem.comparator_name)
    try:
        found = appraise(compiled, plans, points, workers=Workers(1), checks=0)
        costs, effects = found.cost - found.cost[:, [base]], found.effect - found.effect[[base]]
    except (InputError, SolverError):  # the PSA itself still stands
        effects = np.full((len(plans), len(points)), np.nan)
        costs = np.stack([effects] * len(problem.perspectives))
    parts = []
    for perspective, by_plan in zip(problem.perspectives, costs, strict=True):
        for name, cost, effect in zip(plans, by_plan, effects, strict=True):
            if name == problem.comparator_name or not (cost[0] or effect[0]):
                continue
            dearer, healthier = cost[1:] - cost[0], effect[1:] - effect[0]
            shares = [abs(move / whole) for move, whole in ((dearer, cost[0]), (healthier, effect[0])) if whole]
            benefit = np.nan if wtp is None else wtp * healthier - dearer
            columns = perspective, name, list(groups), dearer, healthier, benefit, np.max(shares, axis=0)
            rows = pd.DataFrame(dict(zip(_COLUMNS.split(), columns, strict=True)))
            parts.append(rows.sort_values("influence", ascending=False, kind="stable"))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_COLUMNS.split())


def findings(tables: Mapping[str, pd.DataFrame], run: Mapping[str, Any]) -> list[str]:
    """For the payer's perspective, and the strategy that the answer describes, if that differs from the comparator."""
    table = tables["psa_not_varied"]
    table = table[table["perspective"] == run["payer"]]
    if table.empty:
        return []
    strategy = choice(tables, run).focus
    strategy = strategy if strategy in set(table["strategy"]) else table["strategy"].iloc[0]
    rows = table[table["strategy"] == strategy]
    strong, untested = rows[rows["influence"] >= INFLUENTIAL], rows.loc[rows["influence"].isna(), "parameter"].tolist()
    view = f", {rows['perspective'].iloc[0]} perspective" * (len(run["perspectives"]) > 1)
    what, told = f"the added cost or {health_gain(run)} of {strategy} (against {run['comparator']}{view})", []
    if len(strong):
        named = [f"{row['parameter']} ({number(100 * row['influence'], 2)}%)" for row in strong.to_dict("records")]
        told.append(
            f"Influential, but not varied: {listing(named, most=8)}. Each figure is how far {what} move when that "
            "input is a tenth lower. Any doubt about these is missing from the PSA."
        )
    elif len(untested) < len(rows):
        told.append(f"No parameter that was not varied moves {what} by 1% when it is a tenth lower.")
    if untested:
        told.append(f"Not varied, and of unknown influence, as they cannot move alone: {listing(untested, most=8)}.")
    return told
