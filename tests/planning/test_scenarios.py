"""A scenario gives the same numbers as the problem that someone would have declared by hand."""

import dataclasses
import json

import pandas as pd
import pytest
from examples import JAB, TOWN, town

import vaxplan as vp
from vaxplan.planning.scenarios import bounds
from vaxplan.solution.solving import plan_of
from vaxplan.storage.scenarios import ScenarioFile, parse_scenarios

DRIVE = {"programme": "jab", "ages": ["65+"], "share": 0.6, "start": "2025-02", "months": 3}
ROWS = {"age_group": ["65+", "20-64"], "period_start": ["2025-01-01", "2025-02-01"], "doses": [20_000, 10_000]}


def numbers(problem):
    return vp.solve(problem).cea.sort_values("effect")[["cost", "effect"]].to_numpy()


def with_strategy(**parts):
    return town(
        strategies=[vp.Strategy("none"), vp.Strategy("ours", **parts)],
        references=[vp.Strategy("optimal", optimise=[JAB])],
    )


def test_inputs_limits_prices_and_rates_all_change():
    scenario = vp.Scenario(
        "all",
        values={"fatality[65+]": 0.02, "fatality": 1e-3},
        limits={"capacity": 50_000, "total doses": 120_000},
        prices={"treatment": 90},
        discounting={"cost": 0.05},
        wtp=900,
    )
    by_hand = town(
        vp.Capacity(50_000, per="month"),
        vp.DoseBudget(at_most=120_000),
        costs=[vp.Cost("vaccine", 20, per="doses"), vp.Cost("treatment", 90, per="cases")],
        discounting=vp.Discounting(0.05, health=0.03),
        wtp=900,
    ).set({"fatality": 1e-3, "fatality[65+]": 0.02})
    assert numbers(scenario.apply(town())) == pytest.approx(numbers(by_hand), rel=1e-9)
    assert "capacity = 50,000" in scenario.apply(town()).notes[-1]


@pytest.mark.parametrize(
    ("plan", "by_hand"),
    [
        (
            {"coverage": [DRIVE]},
            {"fixed": [vp.Coverage(JAB, 0.6, ages="65+", start="2025-02", until="2025-05", within=vp.months(3))]},
        ),
        ({"schedule": ROWS}, {"fixed": [vp.Schedule(pd.DataFrame(ROWS))]}),
        ({"optimise": ["jab"], "hold": "quarter"}, {"optimise": [JAB], "hold": "quarter"}),
    ],
    ids=["coverage", "schedule", "optimise"],
)
def test_a_plan_is_the_strategy_that_it_describes(plan, by_hand):
    found = vp.Scenario("ours", plan=plan).apply(town())
    assert [strategy.name for strategy in found.strategies] == ["none", "ours"]
    assert numbers(found) == pytest.approx(numbers(with_strategy(**by_hand)), rel=1e-9)


def test_a_plan_replaces_only_its_own_programmes_in_the_comparator():
    booster = vp.Programme("booster", ages="65+", protects=JAB.protects)
    today = vp.Strategy("today", fixed=[vp.Campaign(JAB, 1000), vp.Campaign(booster, 2000)])
    ours = vp.Scenario("today", plan={"coverage": [DRIVE]}).apply(town(strategies=[today])).strategies[1]
    assert ours.name == "today (scenario)"
    assert [(type(part), part.programme) for part in ours.fixed] == [(vp.Coverage, JAB), (vp.Campaign, booster)]


@pytest.mark.parametrize(
    ("past", "plan"),
    [
        (vp.Campaign(JAB, 9e4, start="2024-10", until="2024-12"), {"coverage": [DRIVE]}),
        (vp.Campaign(JAB, 9e4, on="2024-11-01"), {"schedule": ROWS}),
        (vp.Campaign(JAB, 9e4, start="2024-11"), {"coverage": [DRIVE]}),
        (vp.Coverage(JAB, 0.2, within=vp.years(1), ongoing=True), {"optimise": ["jab"]}),
    ],
    ids=["ended", "instant", "under way", "ongoing"],
)
def test_a_plan_does_not_undo_the_doses_that_were_given_before_it(past, plan):
    problem = town(model=dataclasses.replace(TOWN, start="2024-10"), strategies=[vp.Strategy("today", fixed=[past])])
    solution = vp.solve(vp.Scenario("ours", plan=plan).apply(problem))
    today, ours = (solution.counts("doses", name).loc[:"2024-12"].to_numpy() for name in ("today", "ours"))
    assert today.sum() > 1e4 and ours == pytest.approx(today, rel=1e-6)


@pytest.mark.parametrize("values", [{}, {"transmission": 0.018}])
def test_another_design_does_not_simulate_the_comparator_again_unless_an_input_changes(values):
    problem = town()
    start = vp.solve(vp.Scenario("ours", plan={"coverage": [DRIVE]}).apply(problem))
    changed = vp.Scenario("ours", values=values, plan={"coverage": [DRIVE | {"share": 0.3}]}).apply(problem)
    again = vp.solve(changed, start=start)
    assert (plan_of(again, "none").ledger is plan_of(start, "none").ledger) == (not values)
    assert again.totals["value"].tolist() == pytest.approx(vp.solve(changed).totals["value"].tolist(), rel=1e-9)


def test_the_most_health_needs_a_limit():
    plan, unlimited = {"optimise": ["jab"], "aim": "health"}, town(limits=[])
    with pytest.raises(vp.InputError, match="Set a budget or a capacity"):
        vp.Scenario("ours", plan=plan).apply(unlimited)
    limited = vp.Scenario("ours", plan=plan, limits={"total budget": 1e5}).apply(unlimited)
    assert vp.solve(limited).allocation["doses"].sum() == pytest.approx(1e5 / 20, rel=1e-4)


def test_each_bound_can_be_moved_alone():
    a, b = (vp.Strategy(name, optimise=[JAB], limits=[vp.DoseBudget(at_most=5)]) for name in "ab")
    limits = vp.Uptake(at_least=0.1, at_most=0.9), vp.Stockpile({"2025-01": 7, "2025-03": 8})
    problem = town(*limits, strategies=[vp.Strategy("none"), a, b])

    def moved(key):
        changed = vp.Scenario("s", limits={key: 0.5}).apply(problem)
        return [name for name, bound in bounds(changed).items() if bound.quantity == 0.5]

    for key in ("uptake (at most)", "stockpile [2025-03]", "b: dose budget"):
        assert moved(key) == [key]
    assert moved("dose budget") == ["a: dose budget", "b: dose budget"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"values": {"dose_prize": 1}}, "Did you mean 'dose_price'"),
        ({"values": {"dose_price": "40"}}, "finite number"),
        ({"limits": {"capasity": 1}}, "Did you mean 'capacity'"),
        ({"limits": {"capacity": -1}}, "zero or more"),
        ({"prices": {"vaccine": 1}}, "Change its parameters"),
        ({"discounting": {"cost": 3}}, "0.03 for 3%"),
        ({"plan": {"strategy": "optimal", "optimise": ["jab"]}}, "one of the keys"),
        ({"plan": {"optimise": ["jabs"]}}, "Did you mean 'jab'"),
        ({"plan": {"coverage": [DRIVE | {"share": 60}]}}, "from 0 to 1"),
        ({"plan": {"coverage": [DRIVE | {"start": 2031}]}}, "only from 2025-01-01 to 2025-06-30"),
        ({"plan": {"coverage": [DRIVE | {"months": 12}]}}, "runs past 2025-07-01"),
        ({"plan": {"schedule": ROWS | {"doses": [1]}}}, "differ in length"),
    ],
)
def test_a_bad_scenario_is_refused(changes, message):
    with pytest.raises(vp.InputError, match=message):
        vp.Scenario("bad", **changes).apply(town())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_gives_back_its_scenarios(encoding):
    table = pd.DataFrame(ROWS).astype({"period_start": "datetime64[s]"})
    scenarios = [vp.Scenario("예방 <b>", values={"a": 1 / 3}, wtp=0), vp.Scenario("b", plan={"schedule": table})]
    saved = ScenarioFile(scenarios, "town", "b")
    assert parse_scenarios(saved.text().encode(encoding), "ours.json") == saved


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[1,", "broken at line 1"),
        ("[]", "not a scenario file"),
        ({"format_version": 2}, "newer than this vaxplan"),
        ({"format_version": 1, "scenarios": []}, "no scenarios"),
        ({"format_version": 1, "scenarios": [{"name": "a"}] * 2}, "More than one scenario"),
        ({"format_version": 1, "scenarios": [{"name": "a", "value": {}}]}, "Did you mean 'values'"),
        ('{"format_version": 1, "scenarios": [{"name": "a", "values": {"p": 1, "p": 2}}]}', "More than one key"),
    ],
)
def test_a_bad_file_is_refused_by_name(content, message):
    with pytest.raises(vp.InputError, match=f"ours.json.*{message}"):
        parse_scenarios((content if isinstance(content, str) else json.dumps(content)).encode(), "ours.json")


def with_lost_earnings(rate, discounting=None, **changes):
    earnings = vp.Cost("lost earnings", 1e4 * vp.exp(-20 * rate), per="deaths")
    return town(costs=[earnings], discounting=discounting or vp.Discounting(rate), **changes)


RATE = vp.Parameter("rate", 4, unit="%")


@pytest.mark.parametrize("rates", [{"cost": 0.0, "health": 0.0}, {"cost": 0.06}, {"health": 0.0}])
def test_a_price_that_uses_the_discount_rate_follows_it(rates):
    cost, health = rates.get("cost", 0.04), rates.get("health", 0.04)
    only = {"strategies": [vp.Strategy("none")]}
    by_hand = with_lost_earnings(cost, vp.Discounting(cost, health=health), **only)
    changed = vp.Scenario("x", discounting=rates).apply(with_lost_earnings(RATE, **only))
    assert numbers(changed) == pytest.approx(numbers(by_hand), rel=1e-9)


def test_a_rate_that_does_not_settle_its_parameter_is_refused():
    lasting = vp.DALYs(vp.Illness("cases", weight=0.05 * vp.exp(-RATE), lasting=vp.days(8)))
    for problem in (with_lost_earnings(RATE, health=lasting), with_lost_earnings(RATE, vp.Discounting(RATE / 2))):
        with pytest.raises(vp.InputError, match=r"'rate' is used in a discount rate.*under values"):
            vp.Scenario("x", discounting={"cost": 0.0}).apply(problem)
        assert vp.Scenario("x", values={"rate": 1}, discounting={"cost": 0.0}).apply(problem).values["rate"] == 1
