"""Limits as bounds on weighted sums of the ledger, in the planner's own units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from vaxplan.arrays import Floats, Integers
from vaxplan.economics.valuation import Valuation
from vaxplan.errors import InputError
from vaxplan.model.compartments import Compartment
from vaxplan.model.expressions import Quantity, find
from vaxplan.model.scope import evaluate
from vaxplan.model.signals import Signal
from vaxplan.model.units import years_in
from vaxplan.optimisation.budgets import Spending, Term, budgeted
from vaxplan.planning import limits
from vaxplan.planning.programmes import DELIVERED, FIRST_DOSES, LATER_DOSES, PROGRAMME_OUTCOMES
from vaxplan.planning.strategies import Strategy
from vaxplan.planning.timeline import INSTANT
from vaxplan.planning.values import Opening, SetupCost

SLACK = 1e-6  # a limit holds if it is exceeded by no more than this share of its size


@dataclass(frozen=True, eq=False)
class Constraint:
    """lower <= times @ counts @ weights <= upper. Row j is reported under the date of period `starts[j]`."""

    limit: limits.Limit
    weights: Floats
    times: sparse.csr_array
    lower: Floats
    upper: Floats
    starts: Integers
    unit: str
    spending: Spending | None = None

    @property
    def terms(self) -> tuple[Term, ...]:
        """What is used is the sum over these of times @ counts @ weights. Only a budget can have several."""
        return self.spending.terms if self.spending else ((self.times, self.weights),)

    @property
    def committed(self) -> Floats | float:
        """What set-up costs have already taken out of each row's bounds."""
        return self.spending.committed if self.spending else 0.0

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def bound(self) -> Floats:
        return np.where(np.isfinite(self.upper), self.upper, self.lower)

    @property
    def periods(self) -> int:
        """How many periods must be simulated."""
        return int(self.times.indices.max(initial=0)) + 1

    def used(self, counts: Floats) -> Floats:
        over_time = np.zeros(self.times.shape[1])
        used = np.zeros(len(self))
        for times, weights in self.terms:
            over_time[: len(counts)] = counts @ weights
            used += times @ over_time
        return used

    def broken(self, counts: Floats) -> np.ndarray:
        """Which rows do not hold. A bound of zero is measured against the most that any period uses."""
        used = self.used(counts)
        size = np.where(self.bound != 0, abs(self.bound), abs(counts @ self.weights).max())
        return np.maximum(used - self.upper, self.lower - used) > SLACK * size


def constraints_on(valuation: Valuation, strategy: Strategy) -> list[Constraint]:
    problem = valuation.problem
    paid = [cost for limit in strategy.limits if isinstance(limit, Opening) for cost in limit.paid]
    made = [_BUILDERS[type(limit)](_Reach(limit, valuation, paid), limit) for limit in problem.limits_on(strategy)]
    return [constraint for constraint in made if len(constraint)]


class _Reach:
    """The accounts and periods that a limit applies to."""

    def __init__(self, limit: limits.Limit, valuation: Valuation, paid: list[SetupCost]) -> None:
        self.paid = paid
        self.limit, self.valuation, self.problem = limit, valuation, valuation.problem
        self.timeline, self.what = valuation.problem.timeline, f"Limit {limit.name!r}"
        self.bands = self.problem.model.population.ages.select(limit.ages, self.what)

    def weights(self, outcome: limits.Outcome) -> Floats:
        return self.valuation.accounts.of(outcome, self.limit.programmes, self.bands)

    def span(self, to_horizon: bool = False) -> tuple[float, float]:
        default = self.timeline.evaluated if to_horizon else self.timeline.planning
        low, high = self.timeline.between(self.limit.start, self.limit.until, default, self.what)
        return max(low, 0.0), high

    def lingers(self, weights: Floats) -> bool:
        """Whether some of what is counted falls after the first dose, and so perhaps after the planning period."""
        prompt = sum(self.weights(name) for name in PROGRAMME_OUTCOMES) * (1 - self.weights(LATER_DOSES))
        return bool(weights[prompt == 0].any())

    def blocks(self, per: str | None, to_horizon: bool = False) -> tuple[sparse.csr_array, Integers]:
        running = self.timeline.overlap(*self.span(to_horizon))
        periods = np.flatnonzero(running)
        block = self.timeline.blocks(per)[periods] if per else 0 * periods
        _, first, row = np.unique(block, return_index=True, return_inverse=True)
        shape = len(first), len(self.timeline)
        return sparse.csr_array((running[periods], (row, periods)), shape=shape), periods[first]

    def bound(self, quantity: Quantity, starts: Integers, repeats: bool = True) -> Floats:
        if not repeats and find(Signal, quantity):
            raise InputError(f"{self.what} is one total, so it cannot change with time. Give it a per=.")
        when = self.timeline.clock, self.timeline.edges[starts] + self.timeline.lengths[starts] / 2
        value = evaluate(quantity, self.problem.model.population, self.problem.values, when)
        if value.shape[1] > 1:
            raise InputError(f"{self.what} has a bound by age. Declare one limit for each age, with ages=.")
        if not (np.isfinite(value) & (value >= 0)).all():
            raise InputError(f"{self.what} has the bound {value.min():g}. Give a number, zero or more.")
        return np.broadcast_to(value[:, 0], starts.shape).copy()

    def at_most(
        self, weights: Floats, times: sparse.csr_array, starts: Integers, upper: Floats, unit: str
    ) -> Constraint:
        return Constraint(self.limit, weights, times, np.full(len(upper), -np.inf), upper, starts, unit)


def _capacity(reach: _Reach, limit: limits.Capacity) -> Constraint:
    times, starts = reach.blocks("period")
    upper = reach.bound(limit.at_most, starts) * (times @ reach.timeline.lengths) / years_in(limit.per)
    return reach.at_most(reach.weights(limit.counts), times, starts, upper, limit.counts)


def _allowance(reach: _Reach, limit: limits.Allowance, weights: Floats, unit: str) -> Constraint:
    times, starts = reach.blocks(limit.per, to_horizon=reach.lingers(weights))
    if limit.per is not None:  # what lingers counts to the end of the last year or month, but opens no new one
        opened = np.flatnonzero(reach.timeline.edges[starts] < reach.span()[1] - INSTANT)
        times, starts = times[opened], starts[opened]
    amount = limit.at_most if limit.exactly is None else limit.exactly
    assert amount is not None
    made = reach.at_most(weights, times, starts, reach.bound(amount, starts, limit.per is not None), unit)
    return made if limit.exactly is None else replace(made, lower=made.upper)


def _dose_budget(reach: _Reach, limit: limits.DoseBudget) -> Constraint:
    return _allowance(reach, limit, reach.weights(limit.counts), limit.counts)


def _budget(reach: _Reach, limit: limits.Budget) -> Constraint:
    valuation = reach.valuation
    counted = sum(abs(accounts[0]) for _, accounts in budgeted(limit, valuation, reach.bands).terms)
    made = _allowance(reach, limit, np.asarray(counted), reach.problem.currency)
    spending = Spending(limit, valuation, reach.bands, made.times, reach.paid)
    times, weights = spending.terms[0] if len(spending.terms) == 1 else (made.times, made.weights)
    lower, upper = made.lower - spending.committed, made.upper - spending.committed
    return replace(made, times=times, weights=weights, lower=lower, upper=upper, spending=spending)


def _stockpile(reach: _Reach, limit: limits.Stockpile) -> Constraint:
    """The stock is lowest just before a delivery and at the end, so those are the only times to check."""
    timeline, weights = reach.timeline, reach.weights(limit.counts)
    wastage = reach.problem.number(limit.wastage, f"{reach.what}: its wastage")
    amounts = np.array([reach.problem.number(q, f"{reach.what}: a delivery") for q in limit.deliveries.values()])
    if not 0 <= wastage < 1 or (amounts < 0).any():
        raise InputError(f"{reach.what} needs deliveries of zero or more, and a wastage from 0 up to 1.")
    low, high = reach.span(reach.lingers(weights))
    arrivals = np.array([timeline.clock.time(when) for when in limit.deliveries])
    edges = np.unique([low, *arrivals[(arrivals > low) & (arrivals < high)], high])
    times = sparse.csr_array(timeline.overlap(low, edges[1:]))
    starts = np.searchsorted(timeline.edges, edges[:-1] + 1e-9) - 1
    delivered = np.less_equal.outer(arrivals, edges[:-1]).T @ amounts
    return reach.at_most(weights / (1 - wastage), times, starts, delivered, "doses from stock")


def _uptake(reach: _Reach, limit: limits.Uptake) -> Constraint:
    population = reach.problem.model.population
    if limit.ages is None:
        programmes = limit.programmes or reach.problem.programmes
        groups = [population.ages.select(programme.groups, reach.what) for programme in programmes]
        reach.bands = np.unique(np.concatenate([reach.bands[:0], *groups]))
    if not population.people[reach.bands].any():
        raise InputError(f"{reach.what} is a share of nobody. Give it ages= that have people, and a programme.")
    times, starts = reach.blocks(None)
    sides = [(limit.at_least, -np.inf), (limit.at_most, np.inf)]
    least, most = (none if q is None else reach.bound(q, starts, False)[0] for q, none in sides)
    if (largest := max(share for share in (least, most) if share < np.inf)) > 1:
        raise InputError(f"{reach.what} has the coverage {largest:g}. Give a share of 1, such as 0.6 for 60%.")
    lower, upper = np.array([(a, b) for a, b in ((least, np.inf), (-np.inf, most)) if min(-a, b) < np.inf]).T
    weights = reach.weights(DELIVERED) / population.people[reach.bands].sum()
    rows = np.zeros(len(lower), dtype=np.int64)
    return Constraint(limit, weights, times[rows], lower, upper, starts[rows], "coverage")


def _window(reach: _Reach, limit: limits.Window) -> Constraint:
    timeline = reach.timeline
    inside = timeline.overlap(*reach.span()) == 1
    if limit.months is not None:
        inside &= np.isin([date.month for date in timeline.dates[:-1]], limit.months)
    closed = timeline.planning.start + np.flatnonzero(~inside[timeline.planning])
    times = sparse.eye_array(len(timeline), format="csr")[closed]
    return reach.at_most(reach.weights(FIRST_DOSES), times, closed, np.zeros(len(closed)), FIRST_DOSES)


def _opening(reach: _Reach, limit: Opening) -> Constraint:
    times, starts = reach.blocks(None)
    rows = slice(1 if limit.programmes else 0)
    return reach.at_most(reach.weights(FIRST_DOSES), times[rows], starts[rows], np.zeros(1)[rows], FIRST_DOSES)


def _ramp(reach: _Reach, limit: limits.Ramp) -> Constraint:
    _, starts = reach.blocks("period")
    size = len(reach.timeline)
    change = sparse.csr_array(sparse.eye_array(size) - sparse.eye_array(size, k=-1))[starts]
    bound = reach.bound(limit.at_most, starts)
    return Constraint(limit, reach.weights(FIRST_DOSES), change, -bound, bound, starts, FIRST_DOSES)


def _ceiling(reach: _Reach, limit: limits.Ceiling) -> Constraint:
    times, starts = reach.blocks(limit.per, to_horizon=True)
    weights = reach.weights(limit.outcome)
    unit = limit.outcome if isinstance(limit.outcome, str) else limit.outcome.name
    if isinstance(limit.outcome, Compartment):
        times, unit = sparse.csr_array(times / (times @ reach.timeline.lengths)[:, None]), f"people in {unit}"
    upper = reach.bound(limit.at_most, starts, limit.per is not None)
    return reach.at_most(weights, times, starts, upper, unit)


_BUILDERS: dict[type, Callable[[_Reach, Any], Constraint]] = {
    limits.Capacity: _capacity,
    limits.DoseBudget: _dose_budget,
    limits.Budget: _budget,
    limits.Stockpile: _stockpile,
    limits.Uptake: _uptake,
    limits.Window: _window,
    limits.Ramp: _ramp,
    limits.Ceiling: _ceiling,
    Opening: _opening,
}
