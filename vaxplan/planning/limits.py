"""Limits on a plan. Each has a name, under which its use and its shadow price are reported.

A bound is a number, a parameter, or a `stepwise` or `interpolated` series for one that changes with time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, TypeAlias

from vaxplan.errors import InputError, unknown
from vaxplan.model.compartments import Compartment
from vaxplan.model.dates import When
from vaxplan.model.expressions import NUMBER, Quantity, with_power
from vaxplan.model.flows import Tally
from vaxplan.model.model import members
from vaxplan.model.units import years_in
from vaxplan.planning.programmes import DOSES, FIRST_DOSES, PROGRAMME_OUTCOMES, Programme

Outcome: TypeAlias = str | Compartment | Tally
"""Something in the ledger: a flow or a programme's count by its name, time in a compartment, or a tally."""
Span: TypeAlias = Literal["period", "month", "quarter", "year"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Limit:
    """What all limits share: they apply to some `programmes` and `ages` (all by default), between two dates."""

    name: str
    programmes: Sequence[Programme] | None = None
    ages: str | Sequence[str] | None = None
    start: When | None = None
    until: When | None = None

    def __post_init__(self) -> None:
        what = f"Limit {self.name!r}"
        if self.programmes is not None:
            object.__setattr__(self, "programmes", members(self.programmes, (Programme,), f"{what}: programmes"))
        for side in ("at_least", "at_most", "exactly"):
            if (bound := getattr(self, side, None)) is not None:
                with_power(bound, NUMBER, f"{what}: {side}")
        if (counts := getattr(self, "counts", DOSES)) not in PROGRAMME_OUTCOMES:
            raise unknown(f"count for limit {self.name!r}:", counts, PROGRAMME_OUTCOMES)
        if (per := getattr(self, "per", None)) not in (None, "period"):
            years_in(str(per))


@dataclass(frozen=True, eq=False)
class Capacity(Limit):
    """The most that can be given in a day, week, month or year. It is enforced pro rata in every period."""

    at_most: Quantity
    _: KW_ONLY
    per: Literal["day", "week", "month", "quarter", "year"]
    counts: str = FIRST_DOSES
    name: str = "capacity"


@dataclass(frozen=True, eq=False, kw_only=True)
class Allowance(Limit):
    at_most: "Quantity | None" = None
    exactly: "Quantity | None" = None
    per: Span | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.at_most is None) == (self.exactly is None):
            raise InputError(f"Limit {self.name!r} needs either at_most= or exactly=, not both.")


@dataclass(frozen=True, eq=False, kw_only=True)
class DoseBudget(Allowance):
    """The doses available, in total or `per` calendar year."""

    counts: str = FIRST_DOSES
    name: str = "dose budget"


@dataclass(frozen=True, eq=False, kw_only=True)
class Budget(Allowance):
    """The money for doses, tests and administration, in total or `per` calendar year. Treatment is not in it."""

    perspective: str | None = None
    discounted: bool = False
    name: str = "budget"


@dataclass(frozen=True, eq=False)
class Stockpile(Limit):
    """Doses cannot be used before they are delivered. `wastage` is the share of those drawn that is lost."""

    deliveries: Mapping[When, Quantity]
    _: KW_ONLY
    wastage: Quantity = 0.0
    counts: str = DOSES
    name: str = "stockpile"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.deliveries, Mapping):
            raise InputError(f"Limit {self.name!r} needs its deliveries by date, as in {{'2026-01': 50_000}}.")


@dataclass(frozen=True, eq=False, kw_only=True)
class Uptake(Limit):
    """Least or greatest coverage: first doses delivered before `until`, over the people of those ages at the start."""

    at_least: "Quantity | None" = None
    at_most: "Quantity | None" = None
    name: str = "uptake"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.at_least is None and self.at_most is None:
            raise InputError(f"Limit {self.name!r} needs at_least= or at_most=, as a share of 1.")


@dataclass(frozen=True, eq=False, kw_only=True)
class Window(Limit):
    """First doses are given only from `start` up to `until` and, if named, in these `months` (1 to 12)."""

    months: Sequence[int] | None = None
    name: str = "window"

    def __post_init__(self) -> None:
        super().__post_init__()
        months = () if self.months is None else self.months
        if not isinstance(months, Sequence) or not set(months) <= set(range(1, 13)):
            raise InputError(f"Limit {self.name!r} has months {self.months}. Number them from 1 to 12, in a list.")


@dataclass(frozen=True, eq=False)
class Ramp(Limit):
    """The most that first doses may rise or fall from one period to the next. There are none before the start."""

    at_most: Quantity
    _: KW_ONLY
    name: str = "ramp"


@dataclass(frozen=True, eq=False)
class Ceiling(Limit):
    """A cap on a flow or tally in each period, month, quarter or year (or, with `per=None`, in all).

    For a compartment it caps the mean number of people in it, such as occupied beds.
    """

    outcome: Outcome
    _: KW_ONLY
    at_most: Quantity
    per: Span | None = "period"
    name: str = "ceiling"
