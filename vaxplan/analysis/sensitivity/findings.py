"""What the tables of a sensitivity analysis say, in plain words."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from vaxplan.analysis.sensitivity.response import Response
from vaxplan.analysis.sensitivity.thresholds import BEST, EFFECTIVE, SAVING
from vaxplan.words import listing, number

_IN_FULL = 2  # with this many parameters or fewer, every break-even value is spelt out


def of_sensitivity(tables: Mapping[str, pd.DataFrame], run: Mapping[str, Any], focus: Mapping[str, str]) -> list[str]:
    tornado, money, sentences = tables["tornado"], run["currency"], []
    units = dict(zip(tornado["parameter"], tornado["unit"], strict=True))
    for perspective, strategy in focus.items():
        view = f" ({perspective} perspective)" if len(focus) > 1 else ""
        bars = tornado[(tornado["perspective"] == perspective) & (tornado["strategy"] == strategy)]
        if len(bars) > 1 and (top := bars.iloc[0])["swing"] > 0:
            sentences.append(
                f"The net benefit of {strategy} over {run['comparator']}{view} hangs most on {top['parameter']}, "
                f"whose range moves it by {number(top['swing'])} {money}."
            )
        rows = tables["thresholds"][tables["thresholds"]["perspective"] == perspective]
        sentences += _switches(rows[rows["criterion"] == BEST], units, view)
        if len(units) <= _IN_FULL:
            sentences += _break_even(rows[rows["criterion"] != BEST], units, view)
        budget = tables["budget_impact"]
        years = budget[(budget["perspective"] == perspective) & (budget["strategy"] == strategy)].head(5)
        total, span = years["net_impact"].sum(), " to ".join(dict.fromkeys(map(str, years["year"].iloc[[0, -1]])))
        sentences.append(
            f"Budget impact{view}: {strategy} {'saves' if total < 0 else 'adds'} {number(abs(total))} {money} "
            f"in {span}, undiscounted."
        )
    return sentences


def of_failures(response: Response) -> list[str]:
    if not response.failures:
        return []
    point, reason = next(iter(response.failures.items()))
    where = listing([f"{name} = {number(value, 4)}" for name, value in point[:3]])
    return [
        f"There is no answer at {len(response.failures):,} of the points tried, which are left empty. "
        f"At {where}: {reason.rstrip('.')}."
    ]


def _switches(rows: pd.DataFrame, units: Mapping[str, str], view: str) -> Iterator[str]:
    changes = rows[rows["holds"] == "above"]
    for name, some in changes.groupby("parameter", sort=False):
        later = [f"{row['strategy']} above {_at(row['value'], units[str(name)])}" for _, row in some.iterrows()]
        first = some["in_place_of"].iloc[0]
        yield f"As {name} rises, the best strategy{view} changes from {first} to {listing(later)}."
    if changes.empty and rows["strategy"].nunique() == 1:
        yield f"{rows['strategy'].iloc[0]} stays the best{view} over every range tried, one parameter at a time."
    elif len(changes) < len(rows):
        yield f"No other parameter changes the best strategy{view} within its range."


def _break_even(rows: pd.DataFrame, units: Mapping[str, str], view: str) -> Iterator[str]:
    for (name, strategy), some in rows.groupby(["parameter", "strategy"], sort=False):
        unit, told = units[str(name)], []
        for criterion in (EFFECTIVE, SAVING):
            found = some[some["criterion"] == criterion]
            places = [
                holds if holds in ("throughout", "nowhere") else f"{holds} {_at(value, unit)}"
                for holds, value in zip(found["holds"], found["value"], strict=True)
            ]
            told.append(f"{criterion} {listing(places)}")
        none = "" if some["holds"].isin(["above", "below"]).any() else " There is no break-even value in this range."
        span = f"{number(some['low'].iloc[0], 4)} to {_at(some['high'].iloc[0], unit)}"
        yield f"For {name} from {span}{view}, {strategy} is {', and '.join(told)}.{none}"


def _at(value: float, unit: str) -> str:
    return (
        f"{number(value, 4)}{'' if unit.startswith('%') else ' '}{unit}".strip()
        if pd.notna(value)
        else "a failed point"
    )
