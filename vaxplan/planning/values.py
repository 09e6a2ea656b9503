"""What outcomes are worth: costs, health and discounting."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Literal

from vaxplan.errors import InputError, unknown
from vaxplan.model.compartments import Compartment
from vaxplan.model.expressions import DURATION, NUMBER, RATE, Quantity, expression, with_power
from vaxplan.model.model import members
from vaxplan.planning.limits import Outcome
from vaxplan.planning.programmes import PROGRAMME_OUTCOMES, Programme


@dataclass(frozen=True, eq=False)
class Cost:
    """A price on something in the ledger: "doses", "first doses", "tests", a flow's name, or a tally.

    Time in a compartment takes a price per unit of time. So does a cost `lasting` beyond its event, such as
    earnings lost by a death; it is discounted to the event. A cost counts under all `perspectives` unless
    some are named. Budgets cover the costs of doses and tests, and any that are marked `budgeted`.
    """

    component: str
    price: Quantity
    _: KW_ONLY
    per: Outcome
    lasting: "Quantity | None" = None
    perspectives: str | Sequence[str] | None = None
    programmes: Sequence[Programme] | None = None
    budgeted: bool = False

    def __post_init__(self) -> None:
        what = f"cost {self.component!r}"
        over_time = isinstance(self.per, Compartment) + (self.lasting is not None)
        with_power(self.price, RATE * over_time, f"The price of {what}")
        if self.lasting is not None:
            with_power(self.lasting, DURATION, f"The time for which {what} lasts")
        if isinstance(self.perspectives, str):
            object.__setattr__(self, "perspectives", (self.perspectives,))
        if self.programmes is not None:
            if self.per not in PROGRAMME_OUTCOMES:
                raise InputError(f"Only doses and tests belong to a programme. Take programmes= out of {what}.")
            object.__setattr__(self, "programmes", members(self.programmes, (Programme,), f"Programmes of {what}"))

    @property
    def of_programme(self) -> bool:
        return self.budgeted or self.per in PROGRAMME_OUTCOMES

    def counts_under(self, perspective: str) -> bool:
        return self.perspectives is None or perspective in self.perspectives


@dataclass(frozen=True, eq=False)
class Illness:
    """Health lost at a disability `weight`: for a time `lasting` after each event, or while in a compartment."""

    per: Outcome
    _: KW_ONLY
    weight: Quantity
    lasting: "Quantity | None" = None

    def __post_init__(self) -> None:
        with_power(self.weight, NUMBER, "The weight of an illness")
        if isinstance(self.per, Compartment) == (self.lasting is not None):
            raise InputError("Illness needs lasting= for an event such as 'cases', and none for a compartment.")
        if self.lasting is not None:
            with_power(self.lasting, DURATION, "The time for which an illness lasts")


@dataclass(frozen=True, eq=False)
class Death:
    """Years of life lost with each event: the population's life expectancy unless given, at this `quality`."""

    per: str
    _: KW_ONLY
    life_expectancy: "Quantity | None" = None
    quality: Quantity = 1.0

    def __post_init__(self) -> None:
        if isinstance(self.per, Compartment):
            raise InputError(f"Death counts events, not time in {self.per.name}. Name the flow: Death('deaths').")
        with_power(self.quality, NUMBER, "The quality of the years lost")
        if self.life_expectancy is not None:
            with_power(self.life_expectancy, DURATION, "The life expectancy at death")


@dataclass(frozen=True, eq=False)
class Utility:
    """Health gained by time in a compartment, for QALYs that are counted as lived and not as lost."""

    per: Compartment
    _: KW_ONLY
    weight: Quantity

    def __post_init__(self) -> None:
        if not isinstance(self.per, Compartment):
            raise InputError(f"Utility is for time in a compartment, not {self.per!r}. Use Illness for events.")
        with_power(self.weight, NUMBER, "A utility")


@dataclass(frozen=True, eq=False, init=False)
class Health:
    terms: tuple[Illness | Death | Utility, ...]
    unit: ClassVar[str]

    def __init__(self, *terms: Illness | Death | Utility) -> None:
        kinds = (Illness, Death, Utility) if self.unit == "QALY" else (Illness, Death)
        object.__setattr__(self, "terms", members(terms, kinds, f"The terms of {self.unit}s"))


class DALYs(Health):
    """Health as disability-adjusted life years: `Illness` gives YLD and `Death` YLL. The effect is minus their sum."""

    unit = "DALY"


class QALYs(Health):
    """Health as quality-adjusted life years: any `Utility`, less the losses to `Illness` and `Death`."""

    unit = "QALY"


@dataclass(frozen=True, eq=False)
class Discounting:
    """Yearly discount rates, as shares of 1, for `cost` and (if it differs) for `health`.

    "continuous" weighs time t by exp(-r t). "annual" weighs the n-th whole year from the start by
    (1 + r)^-n, and so leaves the first undiscounted.
    """

    cost: Quantity
    _: KW_ONLY
    health: "Quantity | None" = None
    convention: Literal["continuous", "annual"] = "continuous"

    def __post_init__(self) -> None:
        if self.convention not in ("continuous", "annual"):
            raise unknown("discounting convention", self.convention, ("continuous", "annual"))
        for rate in (self.cost, self.for_health):
            if expression(rate).time_power != RATE:
                with_power(rate, NUMBER, "A discount rate")

    @property
    def for_health(self) -> Quantity:
        return self.cost if self.health is None else self.health
