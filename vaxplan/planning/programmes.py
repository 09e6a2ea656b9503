"""Vaccination programmes: whom a dose may go to, and what it does."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from vaxplan.errors import InputError
from vaxplan.model.compartments import Compartment
from vaxplan.model.expressions import DURATION, NUMBER, Quantity, with_power
from vaxplan.model.model import Shares, as_shares, check_plain, check_shares, members

# What the ledger counts for each programme:
#   doses = first doses + later doses,  first doses = doses delivered + doses undelivered,
# and the doses to immune are among those delivered.
DOSES, FIRST_DOSES, LATER_DOSES = "doses", "first doses", "later doses"
DELIVERED, UNDELIVERED, TO_IMMUNE, TESTS = "doses delivered", "doses undelivered", "doses to immune", "tests"
PROGRAMME_OUTCOMES = (DOSES, FIRST_DOSES, LATER_DOSES, DELIVERED, UNDELIVERED, TO_IMMUNE, TESTS)


@dataclass(frozen=True, eq=False)
class LaterDose:
    """A further dose, which moves people from `source` to `target` a mean time `after` the one before.

    Those who do not take it up go to `otherwise`. Programmes that share a source each name their `ages`.
    """

    source: Compartment
    target: Compartment
    _: KW_ONLY
    after: Quantity
    uptake: Quantity = 1.0
    otherwise: Compartment | None = None
    ages: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        for compartment in (self.source, self.target, self.otherwise or self.source):
            check_plain(compartment, "A later dose")
        with_power(self.after, DURATION, "The time before a later dose")
        with_power(self.uptake, NUMBER, "The uptake of a later dose")
        if self.otherwise is None and self.uptake != 1:
            raise InputError(
                f"The later dose for {self.source.name} has an uptake, but no place for those who miss it. "
                "Add otherwise= with a compartment for them."
            )


@dataclass(frozen=True, eq=False)
class Programme:
    """Doses offered to target ages. Each label in `ages` gets its own number of first doses in each period.

    protects: where a dose moves those who can gain from it: `{S: V}`, or `{S: {V: 0.9, S: 0.1}}`.
    immune: others who come forward, and where they go: `{R: R}`. They take their share of the doses.
    test_first: everyone who comes forward is tested, and the immune get no dose.
    shortest_wait: the mean wait for a dose when doses abound; a quarter of a period unless given. Doses
        planned beyond that pace are reported as undelivered.
    """

    name: str
    _: KW_ONLY
    ages: str | Sequence[str]
    protects: Mapping[Compartment, Compartment | Shares]
    immune: Mapping[Compartment, Compartment] = field(default_factory=dict)
    test_first: bool = False
    later_doses: Sequence[LaterDose] = ()
    shortest_wait: "Quantity | None" = None

    def __post_init__(self) -> None:
        what = f"Programme {self.name!r}"
        if not (isinstance(self.protects, Mapping) and self.protects and isinstance(self.immune, Mapping)):
            raise InputError(f"{what} needs dictionaries such as protects={{S: V}} and immune={{R: R}}.")
        if not self.groups:
            raise InputError(f"{what} has no ages. Name them, as in ages=['20-29', '30-39'].")
        for source, target in (*self.protects.items(), *self.immune.items()):
            check_plain(source, what)
            check_shares(as_shares(target), f"{what}: where {source.name} goes")
        for both in self.protects.keys() & self.immune.keys():
            raise InputError(f"{what} has {both.name} under both protects and immune. Keep it under one.")
        if self.shortest_wait is not None:
            with_power(self.shortest_wait, DURATION, f"{what}: shortest_wait")
        object.__setattr__(self, "later_doses", members(self.later_doses, (LaterDose,), f"{what}: later_doses"))

    @property
    def groups(self) -> tuple[str, ...]:
        return (self.ages,) if isinstance(self.ages, str) else tuple(self.ages)
