"""Strategies: which programmes run, and whether they are optimised or fixed."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import pandas as pd

from vaxplan.errors import InputError, unknown
from vaxplan.model.dates import When
from vaxplan.model.expressions import DURATION, NUMBER, Quantity, with_power
from vaxplan.model.model import members
from vaxplan.model.parameters import Control
from vaxplan.planning.limits import Limit
from vaxplan.planning.programmes import Programme


@dataclass(frozen=True, eq=False, kw_only=True)
class Fixed:
    """Something decided in advance, from `start` up to `until`; by default for the whole planning period."""

    start: When | None = None
    until: When | None = None

    def __post_init__(self) -> None:
        for name, kind in (("programme", Programme), ("control", Control)):
            if hasattr(self, name) and not isinstance(given := getattr(self, name), kind):
                raise InputError(f"A {type(self).__name__} starts with {given!r}. Give the {kind.__name__} itself.")


@dataclass(frozen=True, eq=False)
class Campaign(Fixed):
    """A total of first doses, spread evenly over time, and over the programme's `ages` by their size."""

    programme: Programme
    doses: Quantity
    _: KW_ONLY
    ages: str | Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class Coverage(Fixed):
    """A share of the eligible, whatever number of doses that takes.

    Routine by default: the share of those who reach the youngest age of each target group. With `within`
    it is a drive among all in the target ages, at the steady pace that reaches the share in that time. The
    pace goes on up to `until`, so set that for a drive that happens once.
    """

    programme: Programme
    share: Quantity
    _: KW_ONLY
    within: "Quantity | None" = None
    ages: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        with_power(self.share, NUMBER, f"The coverage of programme {self.programme.name!r}")
        if self.within is not None:
            with_power(self.within, DURATION, f"The time to cover programme {self.programme.name!r}")


@dataclass(frozen=True, eq=False)
class Setting(Fixed):
    """A control held at one value."""

    control: Control
    value: Quantity


@dataclass(frozen=True, eq=False)
class Schedule:
    """First doses period by period: a table of age_group, period_start, doses and, if need be, programme."""

    table: pd.DataFrame

    def __post_init__(self) -> None:
        for column in ("age_group", "period_start", "doses"):
            if column not in self.table:
                raise InputError(f"The schedule has no column {column!r}. It needs age_group, period_start, doses.")
        object.__setattr__(self, "table", self.table.copy())


@dataclass(frozen=True, eq=False)
class Strategy:
    """One option in the comparison. Programmes that it does not name are off.

    optimise: programmes and controls whose values the optimiser chooses.
    fixed: campaigns, coverages, settings and schedules decided in advance.
    limits: limits for this strategy alone, beside the problem's.
    hold: keep optimised values constant over each calendar month, quarter or year.
    """

    name: str
    _: KW_ONLY
    optimise: Sequence[Programme | Control] = ()
    fixed: Sequence[Campaign | Coverage | Setting | Schedule] = ()
    limits: Sequence[Limit] = ()
    hold: Literal["month", "quarter", "year"] | None = None
    description: str = ""

    def __post_init__(self) -> None:
        what = f"Strategy {self.name!r}"
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"{what} needs a name. Give it one as text.")
        for name, kinds in (
            ("optimise", (Programme, Control)),
            ("fixed", (Campaign, Coverage, Setting, Schedule)),
            ("limits", (Limit,)),
        ):
            object.__setattr__(self, name, members(getattr(self, name), kinds, f"{what}: the items of {name}="))
        if self.hold not in (None, "month", "quarter", "year"):
            raise unknown(f"hold of strategy {self.name!r}:", self.hold, ("month", "quarter", "year"))
