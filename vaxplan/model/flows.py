"""Flows between compartments, and tallies of anything else."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

from vaxplan.errors import InputError
from vaxplan.model.compartments import Compartment
from vaxplan.model.expressions import RATE, Expression, Quantity, with_power


@dataclass(frozen=True, eq=False)
class Flow:
    """People moving from `source` to `target`; None is outside the model.

    Give a `rate` per person in the source, or a `count` of people per unit of time. A count that is not by
    age is shared among the bands by their size. Flows of one name add up to one outcome in the ledger.
    People keep their age, unless `to_age` names the age at which they arrive.
    """

    name: str
    source: Compartment | None
    target: Compartment | None
    _: KW_ONLY
    rate: "Quantity | None" = None
    count: "Quantity | None" = None
    ages: str | Sequence[str] | None = None
    to_age: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError('A flow starts with its name, as in Flow("recoveries", I, R, rate=1 / days(7)).')
        for end in (self.source, self.target):
            if end is not None and not isinstance(end, Compartment):
                raise InputError(f"Flow {self.name!r} has {end!r} at one end. Use a Compartment or None.")
        if (self.rate is None) == (self.count is None):
            raise InputError(f"Flow {self.name!r} needs either rate= (per person) or count= (people), not both.")
        if self.source is None and self.count is None:
            raise InputError(f"Flow {self.name!r} has no source, so a rate per person means nothing. Use count=.")
        strata = self.source.strata if self.source else None
        if self.target and self.target.strata and self.target.strata is not strata:
            raise InputError(
                f"Flow {self.name!r} does not say which stratum of {self.target.name} people enter. "
                f"Name one, as in {self.target.name}[{self.target.strata.names[0]!r}]."
            )
        self.intensity()

    def intensity(self) -> Expression:
        """The rate or the count, whichever was given."""
        given = self.rate if self.count is None else self.count
        assert given is not None
        return with_power(given, RATE, f"The {'rate' if self.count is None else 'count'} of flow {self.name!r}")

    def by_stratum(self) -> "list[tuple[str | None, Flow]]":
        """One flow between plain compartments for each stratum of the source."""
        source, target = self.source, self.target
        if source is None or source.strata is None:
            return [(None, self)]
        return [
            (name, replace(self, source=source[name], target=target[name] if target and target.strata else target))
            for name in source.strata.names
        ]


@dataclass(frozen=True, eq=False)
class Tally:
    """The integral over time of any expression, kept in the ledger: a running cost, a penalty, bed-days.

    Price it with `Cost`, cap it with `Ceiling` or minimise it. A rate that is not by age counts once.
    """

    name: str
    rate: Quantity

    def __post_init__(self) -> None:
        with_power(self.rate, RATE, f"The rate of tally {self.name!r}")
