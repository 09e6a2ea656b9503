"""The comparisons: who meets whom, the target, and how their answers are checked against each other."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from .measuring import Answer, Measurement

AGREEMENT = 1e-4  # vaxplan's own tolerance
AS_GOOD = 1e-7  # ten times that of the integrator which judges both plans
GROWTH = {"bands": (1, 2, 5, 10), "periods": (1, 2, 10), "draws": (1, 3, 10)}

# By name: the function in `contenders`, and its arguments.
CONTENDERS: dict[str, tuple[str, Answer]] = {
    "solve": ("optimise", {}),
    "full": ("optimise", {"method": "full"}),
    **{peer: ("optimise_by_peer", {"peer": peer}) for peer in ("opti", "pyomo_dae", "sweep")},
    **{f"{change}, cold": ("optimise", {"change": change}) for change in ("price", "budget")},
    **{f"{change}, warm": ("optimise", {"change": change, "warm": True}) for change in ("price", "budget")},
    **{f"{size} x{k}": ("optimise", {size: k}) for size in ("bands", "periods") for k in GROWTH[size][1:]},
    "days": ("optimise", {"period": "day"}),
    "plans": ("plans", {}),
    "psa": ("draw", {}),
    "two workers": ("draw", {"workers": 2}),
    "scipy": ("draw_by_peer", {"peer": "scipy", "timed": 16}),
    "cvodes": ("draw_by_peer", {"peer": "cvodes", "timed": 100}),
    **{f"draws x{k}": ("draw", {"times": k}) for k in GROWTH["draws"][1:]},
}


def objectives_differ(ours: Answer, theirs: Answer) -> float:
    """Also between what a peer claims for its plan, and what the independent simulation finds."""
    pairs = (ours["objective"], theirs["objective"]), (theirs.get("claimed", theirs["objective"]), theirs["objective"])
    return float(max(abs(a / b - 1) for a, b in pairs))


def totals_differ(ours: Answer, theirs: Answer) -> float:
    """Over every cost and effect of every plan in the first draws."""
    flat = ([total for draw in answer["totals"] for plan in draw for total in plan] for answer in (ours, theirs))
    return float(max(abs(a / b - 1) for a, b in zip(*flat, strict=True)))


@dataclass(frozen=True)
class Row:
    """The ratio is the time of `other` over that of `ours`."""

    work: str
    peer: str
    ours: str
    other: str
    target: float
    differ: Callable[[Answer, Answer], float] | None
    aim: Literal["speed", "objective", "growth"] = "speed"
    between: tuple[str, ...] = ()  # measured for the figure alone

    @property
    def contenders(self) -> tuple[str, ...]:
        return self.ours, *self.between, self.other

    @property
    def wanted(self) -> str:
        aims = {
            "speed": f"{self.target:g}×",
            "objective": "an objective as good",
            "growth": f"at most {self.target:g}×",
        }
        return aims[self.aim]

    def outcome(self, measured: Mapping[str, Measurement]) -> tuple[str, str, str]:
        """The ratio, the relative difference of the answers, and the verdict."""
        ours, other = measured[self.ours], measured[self.other]
        if failure := ours.failure or other.failure:
            return "", "", f"failed: {failure}"
        if ours.capped:
            return "", "", "**missed**: timed out"
        ratio, memory = other.seconds / ours.seconds, other.megabytes / ours.megabytes
        shown = f"{'at least ' * other.capped}{ratio:,.{0 if ratio >= 20 else 1}f}×"
        difference = None if other.capped or self.differ is None else self.differ(ours.answer, other.answer)
        checked = "" if self.differ is None else "not compared" if difference is None else f"{difference:.0e}"
        if self.aim == "growth":
            shown, met = f"{shown}; memory {memory:.1f}×", max(ratio, memory) <= self.target
            settled = not (other.capped and met)
        elif self.aim == "objective":
            gap = 0 if other.capped else other.answer["objective"] / ours.answer["objective"] - 1
            checked = checked if other.capped else f"ours is {abs(gap):.0e} {'better' if gap > 0 else 'worse'}"
            return shown, checked, "unknown: timed out" if other.capped else "met" if gap > -AS_GOOD else "**missed**"
        else:
            met = ratio >= self.target
            settled = met or not other.capped
        if difference is not None and not difference <= AGREEMENT:
            return shown, checked, "**void**: the answers differ"
        return shown, checked, "unknown: timed out" if not settled else "met" if met else "**missed**"


def _growth(size: str, work: str, usual: str) -> Row:
    *between, largest = (f"{size} x{k}" for k in GROWTH[size][1:])
    return Row(work, "ten times as many", usual, largest, 15, None, "growth", tuple(between))


_SOLVE, _PSA = "Optimise S3, cold start", "PSA of four plans"
ROWS = {
    "sweep": Row(
        _SOLVE, "forward-backward sweep, up to 1,000 rounds", "solve", "sweep", 1, objectives_differ, "objective"
    ),
    "full": Row(_SOLVE, "our full route", "solve", "full", 10, objectives_differ),
    "opti": Row(_SOLVE, "CasADi Opti, IPOPT as shipped", "solve", "opti", 40, objectives_differ),
    "pyomo": Row(_SOLVE, "pyomo.dae, IPOPT as shipped", "solve", "pyomo_dae", 40, objectives_differ),
    "price": Row("Re-solve, tests 50% dearer", "our cold solve", "price, warm", "price, cold", 3, objectives_differ),
    "budget": Row("Re-solve, 10% fewer doses", "our cold solve", "budget, warm", "budget, cold", 3, objectives_differ),
    "scipy": Row(_PSA, "a loop over `solve_ivp`", "psa", "scipy", 300, totals_differ),
    "cvodes": Row(_PSA, "CasADi's CVODES, mapped", "psa", "cvodes", 20, totals_differ),
    "workers": Row("PSA on two workers", "one worker", "two workers", "psa", 1.7, totals_differ),
    "bands": _growth("bands", "Optimise S3 with 8 age bands", "solve"),
    "periods": _growth("periods", "Optimise S3 over 30 years", "solve"),
    "days": Row(
        "Optimise S3 by month", "by day: 30 times the periods", "solve", "days", 45, objectives_differ, "growth"
    ),
    "draws": _growth("draws", "PSA with the usual draws", "psa"),
}
