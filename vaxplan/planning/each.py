"""Limits that hold in each group on its own, written out as one limit for each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vaxplan.arrays import Symbolic
from vaxplan.errors import InputError
from vaxplan.model.expressions import Expression, Quantity, Symbols, expression
from vaxplan.planning.limits import Limit, Share, Stockpile, Uptake
from vaxplan.planning.programmes import Programme
from vaxplan.population.cells import Cells
from vaxplan.population.groups import AGE


@dataclass(frozen=True, eq=False)
class InCell(Expression):
    """The value in one cell of a quantity that may differ by some groupings, and by nothing else."""

    quantity: Expression
    cell: int
    groupings: tuple[str, ...]
    what: str

    @property
    def time_power(self) -> int:
        return self.quantity.time_power

    def symbolic(self, scope: Symbols) -> Symbolic:
        if others := sorted(scope.axes(self.quantity) - set(self.groupings)):
            fix = "Declare one for each age, with ages=" if AGE in others else "Name that grouping in each= too"
            raise InputError(f"{self.what} has a number by {' and '.join(others)}. {fix}.")
        return scope.by_age(self.quantity)[self.cell]


def for_each_group(limit: Limit, cells: Cells, programmes: Sequence[Programme]) -> list[Limit]:
    """They are named like "capacity [North]". Groups that no programme serves have no coverage or share."""
    what, groups = f"Limit {limit.name!r}", cells.groups
    chosen = groups.select(limit.among, what)
    if not (groupings := groups.named(limit.each, what)):
        return [limit]
    if isinstance(limit, Uptake | Share) and (serving := limit.programmes or programmes):
        chosen = chosen & np.logical_or.reduce([groups.select(p.among, what) for p in serving])
    index, made = groups.index_by(groupings), []
    for number, label in enumerate(groups.labels_by(groupings)):
        if len(own := np.flatnonzero(chosen & (index == number))):

            def here(quantity: Quantity, cell: int = int(own[0]) * len(cells.ages)) -> Expression:
                return InCell(expression(quantity), cell, groupings, what)

            changes: dict[str, object] = {
                side: here(bound)
                for side in ("at_least", "at_most", "exactly")
                if (bound := getattr(limit, side, None)) is not None
            }
            if isinstance(limit, Stockpile):
                changes["deliveries"] = {when: here(doses) for when, doses in limit.deliveries.items()}
            changes |= {"name": f"{limit.name} [{label}]", "among": [groups.labels[group] for group in own]}
            made.append(replace(limit, **changes))  # type: ignore[arg-type]
    return made


def name_and_group(limit: Limit) -> tuple[str, str]:
    """The name that a limit was declared with, and the group for which it was written out, if any."""
    name, _, label = limit.name.partition(" [") if limit.each else (limit.name, "", "")
    return name, label.removesuffix("]")
