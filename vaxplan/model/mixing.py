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
    """The rate at which a susceptible person of each age is infected, through the population's contacts.

    It is `per_contact` x Σ contacts x `infectious` / people, plus `external`.

    Args:
        per_contact: The chance of infection in one contact with an infectious person.
        infectious: Those who infect others, perhaps weighted, as in `I + 0.5 * A`.
        external: A rate of infection from food, water or travel.

    Example:
        >>> S, I = vp.compartments("S I")
        >>> cases = vp.Flow("cases", S, I, rate=vp.force_of_infection(0.02, I, external=vp.per_year(1e-4)))
    """
    chance = with_power(per_contact, NUMBER, "The chance of infection per contact")
    others = with_power(infectious, NUMBER, "The number of infectious people")
    return chance * ContactsWith(others) + with_power(external, RATE, "The external force of infection")


def people() -> Expression:
    """The number of living people in each age band, as it changes with time.

    Example:
        >>> I = vp.Compartment("I")
        >>> prevalence = I / vp.people()
    """
    return People()


def total(quantity: Quantity, ages: str | Sequence[str] | None = None) -> Expression:
    """The sum of a quantity over age bands, as one number.

    Args:
        quantity: Anything by age, such as a compartment.
        ages: The labels to sum over; all ages by default.

    Example:
        >>> infectious_elderly = vp.total(vp.Compartment("I"), ages="65+")
    """
    return Total(expression(quantity), ages)


def age() -> Expression:
    """The middle of each age band, as a plain number of years. The open band counts as wide as the one before.

    Example:
        >>> fatality = 1e-5 * vp.exp(0.1 * vp.age())
    """
    return Age()


def life_expectancy() -> Expression:
    """The population's remaining life expectancy in each age band, as a duration.

    Example:
        >>> frail = vp.Death("deaths", life_expectancy=0.7 * vp.life_expectancy())
    """
    return LifeExpectancy()
