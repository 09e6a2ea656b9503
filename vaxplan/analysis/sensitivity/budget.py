"""Budget impact: what each strategy adds to the spending of each calendar year, undiscounted."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from vaxplan.compilation import Compiled
from vaxplan.optimisation.plan import Plan


def budget_impact(compiled: Compiled, plans: Mapping[str, Plan]) -> pd.DataFrame:
    """In the base case. A cost that lasts beyond its event is charged whole in the year of the event."""
    problem, valuation, evaluated = compiled.problem, compiled.valuation, compiled.timeline.evaluated
    years, shares = problem.timeline.calendar_years
    yearly = {name: shares @ plan.ledger.counts[evaluated] for name, plan in plans.items()}
    parts = []
    for perspective in problem.perspectives:
        prices = valuation.cost(perspective, discounted=False)[0]
        programme = valuation.cost(perspective, programme_only=True, discounted=False)[0]
        for name, counts in yearly.items():
            added = counts - yearly[problem.comparator_name]
            columns = {
                "year": years,
                "cost": counts @ prices,
                "added_programme_cost": added @ programme,
                "added_other_cost": added @ (prices - programme),
                "net_impact": added @ prices,
                "cumulative_impact": np.cumsum(added @ prices),
            }
            parts.append(pd.DataFrame({"perspective": perspective, "strategy": name, **columns, "plans": "base case"}))
    return pd.concat(parts, ignore_index=True)
