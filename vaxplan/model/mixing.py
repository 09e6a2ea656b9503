"""Quantities that come from the population or reach across ages: infection, totals, age and life expectancy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from vaxplan.arrays import Symbolic
from vaxplan.errors import InputError
from vaxplan.model.expressions import DURATION, NUMBER, RATE, Expression, Quantity, Symbols, expression, with_power
from vaxplan.model.units import YEARS_IN


@dataclass(frozen=True, eq=False)
class People(Expression):
    def symbolic(self, scope: Symbols) -> Symbolic:
        return scope.coupling(scope.living())


@dataclass(frozen=True, eq=False)
class Total(Expression):
    terms: Expression
    ages: str | Sequence[str] | None

    @property
    def time_power(self) -> int:
        return self.terms.time_power

    def symbolic(self, scope: Symbols) -> Symbolic:
        bands = scope.ages.select(self.ages, "total()").tolist()
        return scope.coupling(ca.sum1(scope.by_age(self.terms)[bands]))


@dataclass(frozen=True, eq=False)
class ContactsWith(Expression):
    """Σ_j C_ij X_j / N_j, over contact groups j. Bands of one group share the sum, so it stays cheap."""

    others: Expression

    @property
    def time_power(self) -> int:
        return RATE

    def symbolic(self, scope: Symbols) -> Symbolic:
        contacts = scope.population.contacts
        if contacts is None:
            raise InputError("force_of_infection needs contacts, and the population has none. Give it contacts=.")
        group = [contacts.ages.containing(age) for age in scope.ages.lower]
        members = ca.sparsify(ca.DM(np.equal.outer(range(len(contacts.ages)), group) * 1.0))
        prevalence = (members @ scope.by_age(self.others)) / (members @ scope.living() + scope.nobody)
        return (ca.DM(contacts.matrix / YEARS_IN["day"]) @ scope.coupling(prevalence))[group]


@dataclass(frozen=True, eq=False)
class Age(Expression):
    def symbolic(self, scope: Symbols) -> Symbolic:
        lower = scope.ages.lower
        widths = np.diff(lower)
        return ca.SX(lower + np.append(widths, widths[-1] if len(widths) else 0) / 2)


@dataclass(frozen=True, eq=False)
class LifeExpectancy(Expression):
    @property
    def time_power(self) -> int:
        return DURATION

    def symbolic(self, scope: Symbols) -> Symbolic:
        if scope.population.life_expectancy is None:
            raise InputError(
                "Years of life lost need a life expectancy, and the population has none. "
                "Give it life_expectancy= or mortality=."
            )
        return ca.SX(scope.population.life_expectancy)


def force_of_infection(per_contact: Quantity, infectious: Quantity, *, external: Quantity = 0) -> Expression:
    """The rate of infection by age: `per_contact` x Σ contacts x `infectious` / people, plus `external`.

    `infectious` may be weighted, as in `I + 0.5 * A`. `external` is a rate from food, water or travel.
    """
    chance = with_power(per_contact, NUMBER, "The chance of infection per contact")
    others = with_power(infectious, NUMBER, "The number of infectious people")
    return chance * ContactsWith(others) + with_power(external, RATE, "The external force of infection")


def people() -> Expression:
    """The living in each age band."""
    return People()


def total(quantity: Quantity, ages: str | Sequence[str] | None = None) -> Expression:
    """The sum over all age bands, or over some."""
    return Total(expression(quantity), ages)


def age() -> Expression:
    """The middle of each band, as a plain number of years. The open band counts as wide as the one before."""
    return Age()


def life_expectancy() -> Expression:
    """The remaining life expectancy in each band, as a duration."""
    return LifeExpectancy()
