"""A study's published figures beside ours, and whether the aims of its reconstruction are met."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, Self

import pandas as pd

from vaxplan.errors import InputError, require_distinct, unknown
from vaxplan.results.result import Result, extended

_ROLES = ("predicted", "fitted")


@dataclass(frozen=True)
class Published:
    """A figure that a study prints, and ours.

    role: "fitted" if anything was tuned to the published figure, so that agreement proves nothing.
    Either number is NaN where there is none, such as the ICER of a strategy that saves money.
    """

    quantity: str
    published: float
    ours: float
    _: KW_ONLY
    role: Literal["predicted", "fitted"] = "predicted"
    note: str = ""

    def __post_init__(self) -> None:
        if self.role not in _ROLES:
            raise unknown("role", self.role, _ROLES)

    @property
    def gap(self) -> float:
        """How far ours lies above the published figure, as a share of its size."""
        return (self.ours - self.published) / abs(self.published) if self.published else math.nan


@dataclass(frozen=True)
class Aim:
    """Something that a reconstruction sets out to predict, whether it does, and the evidence in a few words."""

    statement: str
    met: bool
    evidence: str = ""

    @classmethod
    def within(cls, statement: str, figures: Iterable[Published], tolerance: float, *, absolute: bool = False) -> Self:
        """Met if every gap is at most `tolerance`: a share of the published figure or, if `absolute`, in its unit."""
        figures = list(figures)
        if not figures:
            raise InputError(f"The aim {statement!r} has no figures. Give at least one.")
        if fitted := [figure.quantity for figure in figures if figure.role == "fitted"]:
            raise InputError(f"The aim {statement!r} rests on {fitted[0]!r}, which was fitted. Use predicted figures.")
        gaps = [figure.ours - figure.published if absolute else figure.gap for figure in figures]
        inside = sum(abs(gap) <= tolerance for gap in gaps)
        gap, worst = max(zip(gaps, figures, strict=True), key=lambda pair: (math.isnan(pair[0]), abs(pair[0])))
        size = "undefined" if math.isnan(gap) else f"{gap:+.3g}" if absolute else f"{gap:+.1%}"
        evidence = f"{inside} of {len(figures)} are; the widest gap is {size}, for {worst.quantity}"
        return cls(statement, inside == len(figures), evidence if len(figures) > 1 else f"the gap is {size}")

    def __str__(self) -> str:
        return f"{'Met' if self.met else 'Missed'}: {self.statement}{f' ({self.evidence})' if self.evidence else ''}."


def reproduction(
    base: Result,
    figures: Iterable[Published],
    aims: Iterable[Aim] = (),
    *,
    notes: Sequence[str] = (),
    tables: Mapping[str, pd.DataFrame] | None = None,
) -> Result:
    """`base` with the table `reproduction`, and findings that state each aim as met or missed.

    A study's module returns this from its hook `reproduction(problem)`, which `vaxplan reproduce` calls.

    Args:
        base: The solution, or further analysis, that our figures come from.
        notes: Sentences on the causes of the gaps, and on faults in the source.
        tables: Further tables of the study's own, to print and save.
    """
    figures, aims = list(figures), list(aims)
    if not figures:
        raise InputError("A reproduction needs at least one figure. Give Published(quantity, published, ours).")
    require_distinct("published figure", (figure.quantity for figure in figures))
    made = {
        "reproduction": pd.DataFrame(
            [(f.quantity, float(f.published), float(f.ours), f.role, f.note, f.gap) for f in figures],
            columns=["quantity", "published", "ours", "role", "note", "gap"],
        ),
        **(tables or {}),
    }
    fitted = sum(figure.role == "fitted" for figure in figures)
    roles = f"Predicted figures: {len(figures) - fitted}. Fitted figures, whose agreement proves nothing: {fitted}."
    return extended(
        base,
        "reproduce",
        made,
        shown=list(made),
        findings={"aims": [str(aim) for aim in aims], "reproduction": [roles, *notes]},
        aims=[{"aim": aim.statement, "met": bool(aim.met), "evidence": aim.evidence} for aim in aims],
    )
