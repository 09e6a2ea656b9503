"""What the optimiser aims for."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from vaxplan.errors import unknown
from vaxplan.model.expressions import Quantity
from vaxplan.planning.limits import Outcome


@dataclass(frozen=True, eq=False, kw_only=True)
class Objective:
    """What all objectives share.

    perspective: whose costs count; the problem's first by default.
    over: the whole evaluation "horizon", or the "planning" period alone, which ignores what comes after.
    smoothing: w in a penalty w/2 Σ (first doses)², over target groups and periods, in the objective's unit.
    """

    perspective: str | None = None
    over: Literal["horizon", "planning"] = "horizon"
    smoothing: Quantity = 0.0

    def __post_init__(self) -> None:
        if self.over not in ("horizon", "planning"):
            raise unknown("span of an objective", self.over, ("horizon", "planning"))


@dataclass(frozen=True, eq=False, kw_only=True)
class NetBenefit(Objective):
    """Maximise discounted health, valued at `wtp` (the problem's by default), less discounted cost."""

    wtp: "Quantity | None" = None


@dataclass(frozen=True, eq=False)
class Minimise(Objective):
    """Minimise "cost", "DALYs", "QALYs lost", or any outcome in the ledger, such as "deaths".

    A dictionary gives a weighted sum of outcomes, in `unit`: `{"deaths": 4e5, "doses": 75}`. Cost and health
    are discounted, and other outcomes are not, unless `discounted` says otherwise.
    """

    outcome: "Outcome | Mapping[Outcome, Quantity]"
    _: KW_ONLY
    discounted: bool | None = None
    unit: str = "weighted units"
