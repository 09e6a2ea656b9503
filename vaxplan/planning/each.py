"""Limits that hold in each group on its own, written out as one limit for each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vaxplan.arrays import Floats, Symbolic
from vaxplan.errors import InputError
from vaxplan.model.dates import Clock
from vaxplan.model.expressions import NUMBER, Expression, Quantity, Symbols, with_power
from vaxplan.model.scope import Scope, Values, evaluate
from vaxplan.planning.limits import Limit, Share, Uptake
from vaxplan.planning.programmes import Programme
from vaxplan.population.groups import AGE
from vaxplan.population.population import Population


@dataclass(frozen=True, eq=False)
class InCell(Expression):
    """A quantity's value in one cell."""

    quantity: Expression
    cell: int

    @property
    def time_power(self) -> int:
        return self.quantity.time_power

    def symbolic(self, scope: Symbols) -> Symbolic:
        return scope.by_cell(self.quantity)[self.cell]


class Evaluator:
    """Like `evaluate`, but a quantity by group is worked out once for all the groups that take their part of it."""

    def __init__(self, population: Population, values: Values) -> None:
        self._population, self._values = population, values
        self._known: dict[tuple[Expression, bytes | None], Floats] = {}

    def __call__(self, quantity: Quantity, when: tuple[Clock, Floats] | None = None) -> Floats:
        if not isinstance(quantity, InCell):
            return evaluate(quantity, self._population, self._values, when)
        if (key := (quantity.quantity, when and when[1].tobytes())) not in self._known:
            self._known[key] = self(quantity.quantity, when)
        return self._known[key][:, [quantity.cell % self._known[key].shape[1]]]


def for_each_group(limit: Limit, population: Population, programmes: Sequence[Programme]) -> list[Limit]:
    """They are named like "capacity [North]". Groups that no programme serves have no coverage or share."""
    what, groups = f"Limit {limit.name!r}", population.groups
    chosen = groups.select(limit.among, what)
    if not (groupings := groups.named(limit.each, what)):
        return [limit]
    if isinstance(limit, Uptake | Share) and (serving := limit.programmes or programmes):
        chosen = chosen & np.logical_or.reduce([groups.select(p.among, what) for p in serving])
    bounds = {side: with_power(bound, NUMBER, what) for side, bound in limit.bounds.items()}
    deliveries = {when: with_power(doses, NUMBER, what) for when, doses in getattr(limit, "deliveries", {}).items()}
    for quantity in (*bounds.values(), *deliveries.values()):
        if others := sorted(Scope(population).axes(quantity) - set(groupings)):
            fix = "Declare one for each age, with ages=" if AGE in others else "Name that grouping in each= too"
            raise InputError(f"{what} has a number by {' and '.join(others)}. {fix}.")
    index, made = groups.index_by(groupings), []
    for number, label in enumerate(groups.labels_by(groupings)):
        if len(own := np.flatnonzero(chosen & (index == number))):
            cell = int(own[0]) * len(population.ages)
            changes: dict[str, Any] = {side: InCell(bound, cell) for side, bound in bounds.items()}
            if deliveries:
                changes["deliveries"] = {when: InCell(doses, cell) for when, doses in deliveries.items()}
            among = [groups.labels[group] for group in own]
            made.append(replace(limit, name=f"{limit.name} [{label}]", among=among, **changes))
    return made


def name_and_group(limit: Limit) -> tuple[str, str]:
    """The name that a limit was declared with, and the group for which it was written out, if any."""
    name, _, label = limit.name.partition(" [") if limit.each else (limit.name, "", "")
    return name, label.removesuffix("]")
