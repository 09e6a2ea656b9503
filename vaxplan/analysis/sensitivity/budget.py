"""Budget impact: what each strategy adds to the spending of each calendar year, undiscounted."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from vaxplan.arrays import Floats
from vaxplan.compilation import Compiled
from vaxplan.optimisation.plan import Plan


def budget_impact(compiled: Compiled, plans: Mapping[str, Plan]) -> pd.DataFrame:
    """In the base case. A cost that lasts beyond its event is charged whole in the year of the event."""
    problem, valuation, evaluated = compiled.problem, compiled.valuation, compiled.timeline.evaluated
    years, shares = problem.timeline.calendar_years
    parts = []

    def yearly(plan: Plan, perspective: str, programme_only: bool) -> Floats:
        spent = valuation.spending(plan.ledger.counts, perspective, programme_only=programme_only, discounted=False)
        return np.asarray(shares @ spent[0, evaluated])

    for perspective in problem.perspectives:
        base, base_programme = (yearly(plans[problem.comparator_name], perspective, only) for only in (False, True))
        for name, plan in plans.items():
            cost, programme = (yearly(plan, perspective, only) for only in (False, True))
            columns = {
                "year": years,
                "cost": cost,
                "added_programme_cost": programme - base_programme,
                "added_other_cost": (cost - programme) - (base - base_programme),
                "net_impact": cost - base,
                "cumulative_impact": np.cumsum(cost - base),
            }
            parts.append(pd.DataFrame({"perspective": perspective, "strategy": name, **columns, "plans": "base case"}))
    return pd.concat(parts, ignore_index=True)
