"""Compartments, and the strata that split them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

from vaxplan.arrays import Symbolic
from vaxplan.errors import InputError, require_distinct, unknown
from vaxplan.model.expressions import Expression, Quantity, Symbols, common_power, expression


class Strata:
    """Classes that people move between, such as immune histories, each with its own copy of some compartments.

    A flow from a stratified compartment stands for one flow in each stratum. Call the strata with a dictionary
    for a quantity that differs between them.

    Args:
        names: The name of each stratum.

    Example:
        >>> history = vp.Strata("naive", "boosted")
        >>> S, I = vp.compartments("S I", history)
        >>> cases = vp.Flow("cases", S, I, rate=vp.per_year(0.1) * history({"naive": 1, "boosted": 0.4}))
        >>> S["naive"].name
        'S[naive]'
    """

    def __init__(self, *names: str) -> None:
        require_distinct("stratum", names)
        self.names = names

    def __call__(self, values: Mapping[str, Quantity]) -> Expression:
        for stray in values.keys() - set(self.names):
            raise unknown("stratum", stray, self.names)
        for missing in set(self.names) - values.keys():
            raise InputError(f"A quantity by stratum has no value for {missing!r}. Give one for each stratum.")
        return ByStratum({name: expression(value) for name, value in values.items()})


@dataclass(frozen=True, eq=False)
class ByStratum(Expression):
    values: Mapping[str, Expression]

    @property
    def time_power(self) -> int:
        return common_power(*self.values.values())

    def symbolic(self, scope: Symbols) -> Symbolic:
        if scope.stratum is None or scope.stratum not in self.values:
            raise InputError(
                f"A quantity by stratum ({', '.join(self.values)}) is used outside those strata. "
                "Use it only in flows whose source has them."
            )
        return scope(self.values[scope.stratum])


@dataclass(frozen=True, eq=False)
class Compartment(Expression):
    """A state that people are in. In an expression it is their number by age, summed over any strata.

    Args:
        name: Its name in tables and messages.
        strata: Classes that each get their own copy of it.
        living: False if it holds something else, such as the dead or virus in water. It then neither ages nor
            dies, and is not counted in the population.

    Example:
        >>> dead = vp.Compartment("D", living=False)
    """

    name: str
    _: KW_ONLY
    strata: Strata | None = None
    living: bool = True

    @cached_property
    def _by_stratum(self) -> dict[str, Compartment]:
        names = self.strata.names if self.strata else ()
        return {name: Compartment(f"{self.name}[{name}]", living=self.living) for name in names}

    @property
    def parts(self) -> tuple[Compartment, ...]:
        """Its strata, or itself if it has none."""
        return tuple(self._by_stratum.values()) or (self,)

    def __getitem__(self, stratum: str) -> Compartment:
        if stratum not in self._by_stratum:
            raise unknown(f"stratum of {self.name}:", stratum, self._by_stratum)
        return self._by_stratum[stratum]

    def symbolic(self, scope: Symbols) -> Symbolic:
        return sum(scope.people_in(part) for part in self.parts)


def compartments(names: str, strata: Strata | None = None) -> tuple[Compartment, ...]:
    """Several compartments at once.

    Args:
        names: Their names, separated by spaces or commas.
        strata: Classes that split each of them.

    Example:
        >>> S, E, I, R = vp.compartments("S E I R")
    """
    return tuple(Compartment(name, strata=strata) for name in names.replace(",", " ").split())
