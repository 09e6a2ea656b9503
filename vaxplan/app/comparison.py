"""Plans side by side: a column for each plan of each scenario, against that scenario's own comparator."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vaxplan.app.fields import written
from vaxplan.planning.scenarios import Scenario
from vaxplan.results.choice import choice
from vaxplan.results.key_figures import key_figures, payer
from vaxplan.results.result import Result
from vaxplan.words import capital, health_gain, listing, percent, roughly


@dataclass(frozen=True)
class Cell:
    text: str
    tone: str = ""  # "good" or "bad"
    share: float | None = None  # shown as a bar


@dataclass(frozen=True)
class Column:
    """One plan. `figures` is its row of `key_figures`, with the threshold and the net benefit at it."""

    scenario: Scenario
    strategy: str
    figures: Mapping[Any, Any]
    broken: Sequence[str]
    best: bool  # within its scenario


Row = tuple[str, list[Cell]]


def columns_of(scenario: Scenario, result: Result) -> list[Column]:
    tables, run = result.tables, result.run
    figures = key_figures(tables, run).set_index("strategy").assign(wtp=np.nan if run["wtp"] is None else run["wtp"])
    figures["net_benefit"] = figures["wtp"] * figures["incremental_effect"] - figures["net_cost"]
    for view, rows in tables["cea"].set_index("strategy").groupby("perspective") if "cea" in tables else ():
        figures[f"net_benefit:{view}"] = figures["wtp"] * rows["incremental_effect"] - rows["incremental_cost"]
    broken, best = tables["limits"].query("status == 'broken'"), choice(tables, run).best
    return [
        Column(scenario, str(name), row, list(broken.loc[broken["strategy"] == name, "limit"].unique()), name == best)
        for name, row in figures.to_dict("index").items()
    ]


def key_rows(columns: Sequence[Column], run: Mapping[str, Any], limits: bool = True) -> Iterator[Row]:
    """The figures that the problem can give, and the verdict."""
    for key, title in _titles(run).items():
        cells = [_figure(key, column.figures) for column in columns if key in column.figures]
        if any(cell.text for cell in cells):
            yield title, cells
            if key == "net_benefit":
                yield "Worth its cost?", [_verdict(column.figures[key]) for column in columns]
    if limits and any(column.broken for column in columns):
        cells = [Cell(f"No: {listing(c.broken, most=3)}", "bad") if c.broken else Cell("Yes") for c in columns]
        yield "Within the limits?", cells


def highlights(column: Column, run: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The few figures to show large: each title, and its text."""
    keys = ("cases_averted", "deaths_averted", "programme_cost", "icer")
    return [(_titles(run)[key], text) for key in keys if (text := _figure(key, column.figures).text)]


def verdict_on(column: Column, run: Mapping[str, Any]) -> str | None:
    """Whether a scenario's one plan is worth its cost, if that can be said."""
    if pd.isna(benefit := column.figures["net_benefit"]):
        return None
    threshold = f"{written(run['wtp'], 4)} {run['currency']} per {health_gain(run, plural=False)}"
    limits = f"the limit{'s' * (len(column.broken) > 1)} {listing([repr(name) for name in column.broken], most=3)}"
    breach = f", {'but' if benefit > 0 else 'and'} it breaks {limits}" * bool(column.broken)
    return f"{column.strategy} is {'worth' if benefit > 0 else 'not worth'} its cost at {threshold}{breach}."


def _titles(run: Mapping[str, Any]) -> dict[str, str]:
    money, others = run["currency"], [view for view in run["perspectives"] if view != payer(run)]
    return {
        "doses": "Added doses",
        "cases_averted": "Cases averted",
        "deaths_averted": "Deaths averted",
        "incremental_effect": capital(health_gain(run)),
        "programme_cost": f"Programme cost, {money}",
        "savings": f"Other costs saved, {money}",
        "net_cost": f"Net cost, {money}",
        "icer": f"{money} per {health_gain(run, plural=False)}",
        "wtp": f"Threshold, {money} per {run['health_unit']}",
        "net_benefit": f"Net benefit, {money}",
    } | {f"net_benefit:{view}": f"Net benefit, {view} perspective" for view in others}


@dataclass(frozen=True)
class Doubt:
    """How sure the choice is, from a PSA of each scenario at the same draws."""

    verdict: str
    scope: str
    rows: list[Row]


def doubt(columns: Sequence[Column], drawn: Mapping[Scenario, Result]) -> Doubt:
    """Plans compete for "best" only if their comparator and threshold are the same in every draw.

    Otherwise the scenarios describe different worlds, such as two discount rates, and not a choice that anyone has.
    """
    run = next(iter(drawn.values())).run
    samples = {
        scenario: result.psa.query("perspective == @view", local_dict={"view": payer(run)}).pivot(
            index="draw", columns="strategy", values=["cost", "effect"]
        )
        for scenario, result in drawn.items()
    }
    shared = sorted(set.intersection(*(set(sample.index) for sample in samples.values())))  # no draw that failed
    base = {s: sample.loc[shared].xs(run["comparator"], axis=1, level=1).to_numpy() for s, sample in samples.items()}
    own = [samples[c.scenario].loc[shared].xs(c.strategy, axis=1, level=1).to_numpy() for c in columns]
    cost, effect = np.array([o - base[c.scenario] for o, c in zip(own, columns, strict=True)]).transpose(2, 0, 1)
    rows = [
        (f"{capital(health_gain(run))}, 95% of draws", [_interval(draws) for draws in effect]),
        (f"Net cost, {run['currency']}, 95% of draws", [_interval(draws) for draws in cost]),
    ]
    result = next(iter(drawn.values()))
    varied, inputs = result.psa_parameters.shape[1] - 1, len(result.parameters)
    scope = f"The draws vary {varied} of the {inputs} inputs. The others, and the model itself, are taken as certain."
    thresholds = np.array([column.figures["wtp"] for column in columns])
    if np.isnan(thresholds).any():
        return Doubt(
            "Give every scenario a willingness to pay, to see how likely each plan is to be worth it.", scope, rows
        )
    benefit = thresholds[:, None] * effect - cost
    rows += [
        (f"Mean net benefit, {run['currency']}", [_amount(mean) for mean in benefit.mean(axis=1)]),
        ("Chance that it is worth its cost", [_chance(share) for share in (benefit > 0).mean(axis=1)]),
    ]
    first = base[columns[0].scenario]
    if np.ptp(thresholds) or not all(np.allclose(other, first, rtol=1e-6, atol=0) for other in base.values()):
        reason = f"The scenarios differ in the threshold, or in what happens under {run['comparator']}"
        return Doubt(f"{reason}, so they are not options to choose between. Read each column by itself.", scope, rows)
    # The comparator comes first, with no net benefit. Plans that break a limit are not open to choice.
    rivals = np.vstack([np.zeros(len(shared)), benefit])
    rivals[[False, *(bool(column.broken) for column in columns)]] = -np.inf
    wins = (rivals >= rivals.max(axis=0) - 1e-6 * abs(benefit).max(axis=0)).mean(axis=1)  # equal plans both win
    rows.append(
        (
            "Chance that it is the best",
            [Cell("") if c.broken else _chance(w) for c, w in zip(columns, wins[1:], strict=True)],
        )
    )
    if any((s.values, s.prices) != (columns[0].scenario.values, columns[0].scenario.prices) for s in drawn):
        scope += " The scenarios' inputs differ, so the ranking holds only if those are yours to choose."
    best = int(rivals.mean(axis=1).argmax())
    name = _title(columns[best - 1]) if best else f"Staying with {run['comparator']}"
    among = ", of the plans within the limits" * any(column.broken for column in columns)
    chance = f"{percent(wins[best])} of {len(shared):,} draws"
    return Doubt(f"{name} is the best value on average{among}. It is the best in {chance}.", scope, rows)


def _title(column: Column) -> str:
    own_plan = column.scenario.plan is not None
    return column.scenario.name if own_plan else f"{column.scenario.name}: {column.strategy}"


def _amount(value: float) -> Cell:
    return Cell(roughly(value) if not value < 0 else f"−{roughly(-value)}")


def _figure(key: str, figures: Mapping[Any, Any]) -> Cell:
    if key == "wtp" and pd.notna(figures[key]):
        return Cell(written(figures[key], 4))
    return _icer(figures) if key == "icer" else _amount(figures[key])


def _icer(figures: Mapping[Any, Any]) -> Cell:
    cost, effect = figures["net_cost"], figures["incremental_effect"]
    if pd.notna(figures["icer"]) or pd.isna(cost) or pd.isna(effect):
        return _amount(figures["icer"])
    return Cell("saves money" if effect > 0 else "loses health" if effect < 0 else "gains no health")


def _verdict(net_benefit: float) -> Cell:
    return Cell("") if pd.isna(net_benefit) else Cell("Yes", "good") if net_benefit > 0 else Cell("No")


def _interval(draws: "np.ndarray[Any, Any]") -> Cell:
    return Cell(" to ".join(_amount(end).text for end in np.quantile(draws, [0.025, 0.975])))


def _chance(share: float) -> Cell:
    return Cell(percent(share), share=float(share))
