"""The model's own part of the equations: its flows and tallies, then births, deaths and ageing."""

import casadi as ca
import numpy as np

from vaxplan.arrays import Symbolic
from vaxplan.errors import InputError
from vaxplan.model.expressions import expression
from vaxplan.model.flows import Flow, Tally
from vaxplan.model.model import Model
from vaxplan.model.scope import Scope
from vaxplan.model.signals import VitalRate
from vaxplan.simulation.balance import Balance

_FEW = 6  # compartments, as in a force of infection that is written out by hand


def add_flow(balance: Balance, declared: Flow) -> None:
    scope, what = balance.scope, f"flow {declared.name!r}"
    bands = scope.ages.select(declared.ages, what.capitalize())
    for scope.stratum, flow in declared.by_stratum():
        ends = " to ".join(end.name if end else "outside" for end in (flow.source, flow.target))
        label = f"The {'count' if flow.rate is None else 'rate'} of {what} from {ends}"
        while label in balance.never_negative:  # flows may share both a name and their ends
            label += " "
        people = balance.amount(flow.intensity(), label, bands)
        if flow.source is not None and flow.rate is not None:
            people = _held_if_far_reaching(scope, people) * balance.people[flow.source]
        else:
            shared = scope(flow.intensity()).shape[0] == 1
            people = balance.among(flow.source, people * balance.by_size(bands) if shared else people)
        balance.count(flow.name, people)
        balance.move(flow.source, None, people)
        if flow.to_age is not None:
            if not flow.to_age >= 0:
                raise InputError(f"{what.capitalize()} has to_age={flow.to_age}. Give an age in years.")
            people = ca.sum1(people) * balance.inside(np.array([scope.ages.containing(flow.to_age)]))
        balance.move(None, flow.target, people)
    scope.stratum = None


def _held_if_far_reaching(scope: Scope, rate: Symbolic) -> Symbolic:
    """A rate that sums over many strata is kept out of Newton's matrix, as sums across ages are."""
    states = ca.vertcat(*scope.states.values())
    if len(scope.states) > _FEW and ca.jacobian_sparsity(rate, states).nnz() > _FEW * rate.shape[0]:
        return scope.coupling(rate)
    return rate


def add_tally(balance: Balance, tally: Tally) -> None:
    rate = balance.scope(expression(tally.rate))
    if rate.shape[0] == 1:
        rate = rate * balance.by_size(np.arange(len(balance.scope.ages)))
    balance.count(tally.name, rate)


def add_demography(balance: Balance, model: Model) -> None:
    """People leave a band of width w at the rate 1/w."""
    scope, population = balance.scope, model.population
    if model.newborns is None or population.births is None or population.mortality is None:
        return
    mortality = scope.by_age(VitalRate(population.mortality))
    ageing = 1 / (scope.ages.upper - scope.ages.lower)
    for compartment, people in balance.people.items():
        if compartment.living:
            dying, leaving = mortality * people, ageing * people
            balance.move(compartment, None, dying + leaving)
            balance.arriving[compartment] += ca.vertcat(0, leaving)[:-1]
            balance.count("background deaths", dying)
    born = VitalRate(population.births) * model.birth_multiplier
    births = balance.amount(born, "The number of births", np.array([0]))
    balance.count("births", births)
    for compartment, share in balance.shares(model.newborns, "The model's newborns").items():
        balance.arriving[compartment] += balance.among(None, share * births)
