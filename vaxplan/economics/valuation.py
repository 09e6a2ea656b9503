"""Costs and health as weights on the ledger. Reports, the optimiser and the PSA all use these same weights."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from vaxplan.arrays import Floats
from vaxplan.economics.discounting import annuity, period_factors
from vaxplan.errors import InputError
from vaxplan.model.expressions import NUMBER, Expression, Quantity, expression, with_power
from vaxplan.model.mixing import life_expectancy
from vaxplan.model.scope import Values, evaluate
from vaxplan.planning.limits import Outcome
from vaxplan.planning.problem import Problem
from vaxplan.planning.values import Cost, Death, Illness, Utility
from vaxplan.simulation.ledger import Accounts

_LIFE_EXPECTANCY = life_expectancy()


@dataclass(frozen=True, eq=False)
class Valuation:
    """Weights are draws x accounts, and time weights draws x periods; with one draw if nothing in them is drawn.

    The discounted cost of a ledger is Σ cost_times[k] counts[k, a] cost(perspective)[a], and likewise its effect.
    """

    problem: Problem
    accounts: Accounts
    values: Values
    _known: dict[Expression, Floats] = field(default_factory=dict, init=False, repr=False)

    def at(self, values: Values) -> "Valuation":
        """The same costs and health at other values, which may be drawn."""
        return Valuation(self.problem, self.accounts, values)

    def price(self, cost: Cost, discounted: bool = True) -> Floats:
        price = self._by_account(cost.price, f"The price of cost {cost.component!r}")
        if cost.lasting is not None:
            years = self._by_account(cost.lasting, f"The time for which cost {cost.component!r} lasts")
            price = price * self._annuity(years, self._cost_rate * discounted)
        return price * self.accounts.of(cost.per, cost.programmes)

    def cost(self, perspective: str, *, programme_only: bool = False, discounted: bool = True) -> Floats:
        counted = [c for c in self.problem.costs if c.counts_under(perspective)]
        prices = (self.price(c, discounted) for c in counted if c.of_programme or not programme_only)
        return sum(prices, np.zeros((1, len(self.accounts))))

    def weighted(self, outcome: Outcome, weight: Quantity) -> Floats:
        what = "A weight in the objective"
        return self._by_account(with_power(weight, NUMBER, what), what) * self.accounts.of(outcome)

    def health(self, term: Illness | Death | Utility, discounted: bool = True) -> Floats:
        """What the term adds to the effect: negative for illness and death."""
        lasting: Quantity | None = None
        if isinstance(term, Death):
            weight = -self._by_account(term.quality, "The quality of the years lost")
            lasting = _LIFE_EXPECTANCY if term.life_expectancy is None else term.life_expectancy
        elif isinstance(term, Illness):
            weight, lasting = -self._by_account(term.weight, "The weight of an illness"), term.lasting
            if (weight > 0).any():
                raise InputError(f"The weight of an illness is {-weight.max():g}. Give the health lost, zero or more.")
        else:
            weight = self._by_account(term.weight, "A utility")
        if lasting is not None:
            years = self._by_account(lasting, "The time for which health is lost")
            weight = weight * self._annuity(years, self._health_rate * discounted)
        return weight * self.accounts.of(term.per)

    def effect(self, discounted: bool = True) -> Floats:
        terms = self.problem.health.terms if self.problem.health else ()
        return sum((self.health(term, discounted) for term in terms), np.zeros((1, len(self.accounts))))

    @cached_property
    def times(self) -> Floats:
        """Undiscounted: 1 within the evaluation horizon, and 0 outside."""
        return self._factors(np.zeros((1, 1)))

    @cached_property
    def cost_times(self) -> Floats:
        return self._factors(self._cost_rate)

    @cached_property
    def health_times(self) -> Floats:
        return self._factors(self._health_rate)

    def totals(self, counts: Floats, perspective: str) -> tuple[Floats, Floats]:
        """The discounted cost and effect of one ledger's counts, in each draw."""
        cost = ((self.cost_times @ counts) * self.cost(perspective)).sum(axis=1)
        return cost, ((self.health_times @ counts) * self.effect()).sum(axis=1)

    @cached_property
    def _cost_rate(self) -> Floats:
        return self._rate(self.problem.discounting.cost)

    @cached_property
    def _health_rate(self) -> Floats:
        return self._rate(self.problem.discounting.for_health)

    def _rate(self, quantity: Quantity) -> Floats:
        rate = self._evaluate(quantity, "A discount rate")
        if rate.shape[1] > 1 or not ((rate >= 0) & (rate < 1)).all():
            raise InputError(
                f"A discount rate is {rate.flat[abs(rate - 0.5).argmax()]:g}. "
                "Give one share a year for all ages, from 0 up to 1: 0.03 for 3%."
            )
        return rate

    def _factors(self, rate: Floats) -> Floats:
        horizon = self._evaluate(self.problem.horizon, "The horizon")
        return period_factors(self.problem.timeline, horizon, rate, self.problem.discounting.convention)

    def _annuity(self, years: Floats, rate: Floats) -> Floats:
        if (years < 0).any():
            raise InputError("A cost or a loss of health lasts a negative time. Check its parameters.")
        return annuity(years, rate, self.problem.discounting.convention)

    def _by_account(self, quantity: Quantity, what: str) -> Floats:
        value = self._evaluate(quantity, what)
        return value if value.shape[1] == 1 else value[:, self.accounts.band]

    def _evaluate(self, quantity: Quantity, what: str) -> Floats:
        if (key := expression(quantity)) not in self._known:
            value = evaluate(key, self.problem.model.population, self.values)
            if not np.isfinite(value).all():
                raise InputError(f"{what} is undefined. Look for a division by zero among its parameters.")
            if key is not quantity:  # a bare number or dictionary makes a new expression every time
                return value
            self._known[key] = value
        return self._known[key]
