"""Wastage: the doses that are bought but never given."""

import numpy as np

from vaxplan.arrays import Floats
from vaxplan.errors import InputError
from vaxplan.model.expressions import Quantity
from vaxplan.model.scope import Values, evaluate
from vaxplan.planning.limits import Stockpile
from vaxplan.planning.problem import Problem
from vaxplan.planning.programmes import DOSES
from vaxplan.simulation.ledger import Accounts


def priced_stockpiles(problem: Problem) -> list[Stockpile]:
    """A dose has one price in all strategies and at all times, so only the wastage that they share can be in it."""
    return [s for s in problem.limits if isinstance(s, Stockpile) and s.start is None and s.until is None]


def drawn_per_dose(problem: Problem, accounts: Accounts, values: Values, stockpile: Stockpile | None = None) -> Floats:
    """The doses used up for each that an account counts, as draws x accounts; 1 for accounts of anything else.

    A programme's own wastage comes first. Others have that of the `stockpile`, or else of the problem's own.
    """

    def share(wastage: Quantity, what: str) -> Floats:
        value = evaluate(wastage, problem.model.population, values)
        if not ((value >= 0) & (value < 1)).all():
            raise InputError(f"{what} needs a wastage from 0 up to 1, such as 0.1 for a tenth of the doses.")
        return value if value.shape[1] == 1 else value[:, accounts.band]

    lost = np.zeros((1, len(accounts)))
    for limit in [stockpile] if stockpile else priced_stockpiles(problem):
        what = f"Limit {limit.name!r}"
        cells = problem.model.population.cells.select(limit.ages, what, limit.among)
        counted = accounts.of(limit.counts, limit.programmes, cells)
        lost = np.maximum(lost, share(limit.wastage, what) * counted)
    for programme in problem.programmes:
        if programme.wastage is not None:
            own = share(programme.wastage, f"Programme {programme.name!r}")
            lost = np.where(accounts.of(DOSES, [programme]) > 0, own, lost)
    return 1 / (1 - lost)
