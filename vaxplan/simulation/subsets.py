"""Following some of the people in a compartment, such as those whom a campaign has already reached.

A subset has hidden states of its own, which count people who are also counted in the compartments proper. Every
flow moves them as it moves the rest, so the model's own equations and all its outcomes stay as they are.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from vaxplan.arrays import Symbolic
from vaxplan.model.compartments import Compartment
from vaxplan.model.flows import Flow
from vaxplan.model.model import Model
from vaxplan.model.scope import Scope
from vaxplan.planning.programmes import Programme
from vaxplan.simulation.balance import Balance
from vaxplan.simulation.transmission import add_demography, add_flow


@dataclass(frozen=True, eq=False)
class Subset:
    """The hidden state that follows it in each compartment where it matters."""

    states: Mapping[Compartment, Compartment]

    @classmethod
    def of(cls, compartments: Iterable[Compartment], label: str) -> "Subset":
        return cls({c: Compartment(f"{label}: {c.name}", living=False) for c in compartments})


class SubsetBalance(Balance):
    """The right-hand side of a subset, under the compartments that it is part of."""

    def __init__(self, scope: Scope, subset: Subset, model: Model) -> None:
        super().__init__(scope)
        self.subset = subset
        self.people = {c: scope.states[subset.states[c]] if c in subset.states else self.zeros() for c in scope.states}
        for flow in model.flows:
            if isinstance(flow, Flow) and flow.source and not subset.states.keys().isdisjoint(flow.source.parts):
                add_flow(self, flow)
        add_demography(self, model)

    def among(self, source: Compartment | None, people: Symbolic) -> Symbolic:
        if source is None:
            return self.zeros()
        return people * share_of(self.people[source], self.scope.states[source], self.scope)

    def add_to(self, whole: Balance) -> None:
        for compartment, hidden in self.subset.states.items():
            whole.change[hidden] += self.change[compartment] + self.arriving[compartment]


def share_of(part: Symbolic, whole: Symbolic, scope: Scope) -> Symbolic:
    """part / whole, but smooth and zero where there is nobody."""
    return part * whole / (whole**2 + (1e3 * scope.nobody) ** 2)


def reached_by(some: Iterable[Programme], model: Model, programmes: Iterable[Programme], label: str) -> Subset:
    """Those whom some programmes have reached. They matter only on a way back to being eligible."""
    ways = [(f.source, f.target) for whole in model.flows if isinstance(whole, Flow) for _, f in whole.by_stratum()]
    for programme in programmes:
        ways += [(source, target) for source, where in programme.moves.items() for target in where]
        ways += [(dose.source, target) for dose in programme.later_doses for target in (dose.target, dose.otherwise)]
    links = [(source, target) for source, target in ways if source and target and source.living and target.living]
    moves = [move for programme in some for move in programme.moves.items()]
    after = _downstream([target for _, where in moves for target in where], links)
    before = _downstream([source for source, _ in moves], [(target, source) for source, target in links])
    return Subset.of((compartment for compartment in after if compartment in before), label)


def _downstream(starts: list[Compartment], links: list[tuple[Compartment, Compartment]]) -> list[Compartment]:
    found = list(dict.fromkeys(starts))
    for compartment in found:  # the list grows as it is walked
        found += [b for b in dict.fromkeys(b for a, b in links if a is compartment) if b not in found]
    return found
