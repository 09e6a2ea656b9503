"""The programmes' part of the equations: doses, tests, coverage and later doses."""

from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np

from vaxplan.arrays import Integers, Symbolic
from vaxplan.errors import InputError
from vaxplan.model.compartments import Compartment
from vaxplan.model.expressions import expression, log
from vaxplan.planning.programmes import DELIVERED, LATER_DOSES, TESTS, TO_IMMUNE, UNDELIVERED, Programme
from vaxplan.planning.strategies import Coverage
from vaxplan.simulation.balance import Balance


def add_doses(balance: Balance, programme: Programme, bands: Integers, doses: Symbolic, period: float) -> None:
    """First doses, at the rate u, to a pool of P eligible people who wait at least w on average.

    Each is reached at the rate u / (P⁴ + (u w)⁴)^¼. That is u / P while people last, and never above 1 / w,
    so no compartment can be overdrawn. What is left of u is counted as undelivered.
    """
    scope, inside = balance.scope, balance.inside(bands)
    eligible = [*programme.protects, *([] if programme.test_first else programme.immune)]
    pool = ca.sum1(sum(scope.people_in(compartment) for compartment in eligible) * inside)
    if len(bands) > 1:
        pool = scope.coupling(pool)
    wait = period / 4
    if programme.shortest_wait is not None:
        pace = balance.amount(1 / expression(programme.shortest_wait), f"The pace of {programme.name!r}")
        wait = 1 / pace[int(bands[0])]
    hazard = doses / ca.sqrt(ca.sqrt(pool**4 + (doses * wait) ** 4 + (1e3 * scope.nobody) ** 4))
    _vaccinate(balance, programme, hazard * inside, scope.states, balance.change)
    balance.count(UNDELIVERED, (doses - hazard * pool) * balance.by_size(bands), programme.name)


def add_coverage(balance: Balance, coverage: Coverage, running: Symbolic, number: int) -> None:
    programme, ages = coverage.programme, balance.scope.ages
    what = f"Coverage {number} (of programme {programme.name!r})"
    bands = ages.select(programme.groups if coverage.ages is None else coverage.ages, what)
    if not np.isin(bands, ages.select(programme.groups, what)).all():
        raise InputError(f"{what} reaches beyond the programme's ages {programme.groups}. Narrow its ages=.")
    share, missed = balance.amount(coverage.share, what), 1 - expression(coverage.share)
    balance.amount(missed, f"One minus {what[0].lower()}{what[1:]}")
    if coverage.within is not None:
        hazard = balance.amount(-log(missed) / coverage.within, f"{what}: the pace of the drive", bands)
        _vaccinate(balance, programme, running * hazard, balance.scope.states, balance.change)
        return
    groups = [np.intersect1d(ages.select(group, what), bands) for group in programme.groups]
    doors = balance.inside(np.array([group[0] for group in groups if len(group)]))
    if all((balance.arriving[compartment] * doors).is_zero() for compartment in programme.protects):
        raise InputError(
            f"{what} is routine, but nobody whom it protects ever reaches its ages. "
            "Give the model newborns=, or make it a drive with within=."
        )
    _vaccinate(balance, programme, running * share * doors, dict(balance.arriving), balance.arriving)


def _vaccinate(
    balance: Balance,
    programme: Programme,
    reached: Symbolic,
    among: Mapping[Compartment, Symbolic],
    into: dict[Compartment, Symbolic],
) -> None:
    """Offer the programme to the share (or at the rate) `reached` of the people `among` each compartment."""
    for source, where in (*programme.protects.items(), *programme.immune.items()):
        people = reached * among[source]
        for target, share in balance.shares(where, f"Programme {programme.name!r}, from {source.name}").items():
            if target is not source:
                into[source] = into[source] - share * people
                into[target] = into[target] + share * people
        if programme.test_first:
            balance.count(TESTS, people, programme.name)
        if source in programme.protects or not programme.test_first:
            balance.count(DELIVERED, people, programme.name)
            if source in programme.immune:
                balance.count(TO_IMMUNE, people, programme.name)


def add_later_doses(balance: Balance, programmes: Sequence[Programme]) -> None:
    claimed: dict[tuple[Compartment, int], str] = {}
    for programme in programmes:
        for dose in programme.later_doses:
            what = f"The later dose of programme {programme.name!r} for {dose.source.name}"
            bands = balance.scope.ages.select(dose.ages, what)
            for band in bands.tolist():
                if (dose.source, band) in claimed:
                    raise InputError(
                        f"{what} is also given by {claimed[dose.source, band]!r} at ages "
                        f"{balance.scope.ages.labels[band]}. Give each its own ages=, or its own compartment."
                    )
                claimed[dose.source, band] = programme.name
            pace = balance.amount(1 / expression(dose.after), f"{what}: its rate", bands)
            due = pace * balance.scope.people_in(dose.source)
            given = due * balance.amount(dose.uptake, f"{what}: its uptake")
            balance.move(dose.source, dose.target, given)
            balance.count(LATER_DOSES, given, programme.name)
            if dose.otherwise is not None:
                missed = balance.amount(1 - expression(dose.uptake), f"{what}: one minus its uptake")
                balance.move(dose.source, dose.otherwise, due * missed)
