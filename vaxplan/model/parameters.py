"""Named parameters, and the controls that an optimiser may move."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal, TypeAlias, TypeVar, get_args

import casadi as ca

from vaxplan.arrays import Symbolic
from vaxplan.errors import InputError, unknown
from vaxplan.model.distributions import Distribution
from vaxplan.model.expressions import Expression, Symbols, find, finite
from vaxplan.model.units import read_unit

T = TypeVar("T")
Status: TypeAlias = Literal["published", "fitted", "inferred", "stand-in"]
Range: TypeAlias = tuple[float, float]


@dataclass(frozen=True)
class Entry:
    """One number of a parameter: all of it, or its value at one age, named like `fatality[50+]`."""

    name: str
    value: float
    range: Range | None
    distribution: Distribution | None
    parameter: Parameter


@dataclass(frozen=True, eq=False)
class Parameter(Expression):
    """A named input that can be set, varied, sampled and fitted.

    `value` is a number, or a dictionary keyed by age labels; `range` and `distribution` may then be keyed
    likewise. A `unit` of time ("days", "per month", "USD per day") or "%" is converted; others are labels.
    """

    name: str
    value: float | Mapping[str, float]
    _: KW_ONLY
    unit: str = ""
    source: str = ""
    status: Status = "stand-in"
    range: Range | Mapping[str, Range] | None = None
    distribution: Distribution | Mapping[str, Distribution] | None = None

    def __post_init__(self) -> None:
        if not self.name or set(self.name) & set("[]=,+"):
            raise InputError(f"The parameter name {self.name!r} is empty or holds one of []=,+. Rename it.")
        if self.status not in get_args(Status):
            raise unknown(f"status for parameter {self.name!r}:", self.status, get_args(Status))
        for entry in self.entries:
            if entry.range and not entry.range[0] <= entry.value <= entry.range[1]:
                raise InputError(
                    f"Parameter {entry.name!r} is {entry.value:g}, outside its range {entry.range}. "
                    "Correct the value, or give the range as (lowest, highest)."
                )

    @cached_property
    def entries(self) -> tuple[Entry, ...]:
        values = self.value if isinstance(self.value, Mapping) else {"": self.value}

        def at(label: str, given: T | Mapping[str, T]) -> T | None:
            if not isinstance(given, Mapping):
                return given
            for stray in given.keys() - values.keys():
                raise unknown(f"age label of parameter {self.name!r}:", stray, filter(None, values))
            return given.get(label)

        names = {label: f"{self.name}[{label}]" if label else self.name for label in values}
        return tuple(
            Entry(
                name,
                finite(values[label], f"Parameter {name!r}"),
                at(label, self.range),
                at(label, self.distribution),
                self,
            )
            for label, name in names.items()
        )

    @property
    def time_power(self) -> int:
        return read_unit(self.unit).power

    def symbolic(self, scope: Symbols) -> Symbolic:
        symbols = [scope.parameter(entry.name) * read_unit(self.unit).value for entry in self.entries]
        if isinstance(self.value, Mapping):
            symbols = scope.ages.spread(dict(zip(self.value, symbols, strict=True)), f"Parameter {self.name!r}")
        return ca.vertcat(*symbols)


@dataclass(frozen=True, eq=False)
class Control(Expression):
    """A lever other than doses, which may enter any rate and takes one value in each period.

    It rests at `default` (or else `at_least`) where no strategy optimises or sets it.
    """

    name: str
    _: KW_ONLY
    at_most: float
    at_least: float = 0.0
    default: float | None = None
    unit: str = ""

    def __post_init__(self) -> None:
        what = f"A bound of control {self.name!r}"
        if not finite(self.at_least, what) <= self.resting <= finite(self.at_most, what):
            raise InputError(f"Control {self.name!r} needs at_least <= default <= at_most. Correct them.")

    @property
    def resting(self) -> float:
        return self.at_least if self.default is None else self.default

    @property
    def time_power(self) -> int:
        return read_unit(self.unit).power

    def symbolic(self, scope: Symbols) -> Symbolic:
        return scope.varying(self) * read_unit(self.unit).value


def entries_in(declared: object) -> list[str]:
    """The names of all the parameters' entries anywhere inside a declaration."""
    return [entry.name for parameter in find(Parameter, declared) for entry in parameter.entries]
