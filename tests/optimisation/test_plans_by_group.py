"""Programmes and limits over groups."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from examples import JAB, TOWN, town

import vaxplan as vp

S, R, V = vp.compartments("S R V")
PEOPLE = vp.Population({"0-49": 6e5, "50+": 4e5}).split("region", {"A": 0.5, "B": 0.3, "C": 0.2})
RISK = vp.Parameter("risk", {"A": 0.01, "B": 0.02, "C": 0.04}, unit="per year", distribution=vp.LogNormal(cv=0.1))
MODEL = vp.Model(PEOPLE, flows=[vp.Flow("cases", S, R, rate=RISK)], initial={S: 1}, prevalences={"immune": [R, V]})
SHOT = vp.Programme("shot", ages="50+", protects={S: V})


def regions(*limits, fixed=None, programme=SHOT, **changes):
    """Nobody infects anyone, so a dose does most in C, then in B. There are 30,000, all in one month."""
    plan = vp.Strategy("plan", fixed=fixed) if fixed else vp.Strategy("plan", optimise=[programme])
    declared = {"planning": vp.months(1), "horizon": vp.years(1), "objective": vp.Minimise("cases")} | changes
    limits = [vp.DoseBudget(at_most=30_000), *limits]
    return vp.Problem(MODEL, start=2026, strategies=[vp.Strategy("none"), plan], limits=limits, **declared)


def doses(solution):
    return solution.allocation.groupby("group")["doses"].sum().to_dict()


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        (vp.Capacity(12_000, per="month", each="region"), [6_000, 12_000, 12_000]),
        (vp.Capacity({"A": 9e4, "B": 5_000, "C": 8_000}, per="month", each="region"), [17_000, 5_000, 8_000]),
        (vp.Capacity(20_000, per="month", among=["B", "C"]), [10_000, 0, 20_000]),
        (vp.Stockpile({2026: {"A": 0, "B": 9e4, "C": 1_000}}, each="region", among=["B", "C"]), [0, 29_000, 1_000]),
        (vp.Window(months=[2], among="C"), [0, 30_000, 0]),
        (vp.Uptake(at_least=0.05, each="region"), [10_000, 6_000, 14_000]),
        (vp.Share(at_least=0.2, each="region"), [6_000, 6_000, 18_000]),
        (vp.Share(at_most=0.4, among="C"), [0, 18_000, 12_000]),
        (vp.Share(at_least=0.8, pro_rata=True, each="region"), [12_000, 7_200, 10_800]),
    ],
)
def test_limits_hold_for_all_for_some_or_for_each(limit, expected):
    solution = vp.solve(regions(limit))
    assert list(doses(solution).values()) == pytest.approx(expected, abs=5)
    assert "broken" not in set(solution.limits.query("strategy == 'plan'")["status"])


def test_the_shadow_prices_of_a_share_say_what_fairness_costs():
    first, second = (vp.solve(regions(vp.Share(at_least=s, pro_rata=True, each="region"))) for s in (0.8, 0.81))
    rows = first.limits.query("strategy == 'plan' and limit == 'share'").set_index("group")
    assert rows["used"].tolist() == pytest.approx([0.8, 0.8, 1.8], rel=1e-4)
    assert rows["status"].tolist() == ["binding", "binding", "slack"]
    cost = second.run["strategies"]["plan"]["objective"] - first.run["strategies"]["plan"]["objective"]
    assert -0.01 * rows["shadow_price"].sum() == pytest.approx(cost, rel=0.01)
    (sentence,) = (text for text in first.run["findings"]["limits"] if "'share'" in text)
    assert "in 2 of 3 groups, most in A" in sentence
    assert float(re.search(r"about ([\d.]*\d)", sentence)[1]) == pytest.approx(cost, rel=0.01)


def test_a_broken_limit_names_its_group():
    limits = vp.Share(at_least=0.25, each="region"), vp.Capacity(400, per="month", each="region")
    assert vp.solve(regions(*limits, fixed=[vp.Campaign(SHOT, 1000)])).run["findings"]["limits"] == [
        "plan breaks 'share' in 1 of 3 groups, worst in C: 20% of the first doses, against at least 25%.",
        "plan breaks 'capacity' in 1 of 3 groups, worst in A: 500 first doses, against at most 400.",
    ]


def test_a_conflict_is_traced_to_one_group_or_mended_in_all():
    local = vp.Capacity({"A": 9e4, "B": 1e3, "C": 9e4}, per="month", each="region")
    with pytest.raises(vp.InfeasibleError) as one:
        vp.solve(regions(local, vp.Uptake(at_least=0.05, each="region")))
    assert one.value.limits == ("capacity [B]", "uptake [B]")
    with pytest.raises(vp.InfeasibleError, match=r"lower 'uptake' in every group, by 25(\.\d+)?%") as everywhere:
        vp.solve(regions(vp.Uptake(at_least=0.1, each="region")))
    assert everywhere.value.limits == ("dose budget", "uptake")


@pytest.mark.slow
def test_the_other_routes_and_pyomo_know_groups():
    def for_b(model):
        model.floor = pyo.Constraint(expr=model.doses["shot", "B", "50+", "2026-01-01"] >= 4_000)
        model.cap = pyo.Constraint(expr=model.count("first doses", among="C") <= 9_000)

    problem = regions(vp.Share(at_least=0.1, among="A"))
    assert list(doses(vp.solve(problem, method="full")).values()) == pytest.approx([3_000, 0, 27_000], abs=5)
    assert list(doses(vp.solve_pyomo(problem, for_b)).values()) == pytest.approx([3_000, 18_000, 9_000], abs=5)


def test_counts_by_group_recover_each_groups_rate():
    counts = pd.DataFrame({"group": ["C", "A", "B"], "year": 2026, "count": [12_000, 10_000, 3_000]})
    fit = vp.calibrate(regions(), vp.Counts("cases", counts), {"risk": (1e-3, 0.2)}, starts=1, profile=False)
    found = fit.estimates.set_index("parameter")["value"][["risk[A]", "risk[B]", "risk[C]"]]
    assert found.tolist() == pytest.approx(-np.log1p(-np.array([0.02, 0.01, 0.06])), rel=3e-3)


def test_a_target_may_be_for_one_group():
    fit = vp.calibrate_to(regions(), {"risk[B]": (0.001, 1)}, attack_rate=0.1, among="B")
    assert fit.estimates["value"].item() == pytest.approx(-np.log(0.9), rel=1e-4)


@pytest.mark.slow
def test_a_programme_may_serve_some_groups_or_pool_them():
    assert doses(vp.solve(regions(programme=replace(SHOT, among=["A", "B"])))) == pytest.approx(
        {"A": 0, "B": 3e4}, abs=5
    )
    pooled = vp.solve(regions(programme=replace(SHOT, each=())))
    assert doses(pooled) == pytest.approx({"all": 30_000})
    given = pooled.outcomes.query("strategy == 'plan' and outcome == 'doses'").groupby("group")["value"].sum()
    assert given.tolist() == pytest.approx([15_000, 9_000, 6_000], rel=2e-3)


@pytest.mark.parametrize(
    ("fixed", "expected"),
    [
        (vp.Campaign(SHOT, 1000), {"A": 500, "B": 300, "C": 200}),
        (vp.Campaign(SHOT, 1000, among=["B", "C"]), {"B": 600, "C": 400}),
        (vp.Campaign(SHOT, {"A": 10, "B": 20, "C": 30}), {"A": 10, "B": 20, "C": 30}),
        (vp.Coverage(SHOT, {"A": 0.9, "B": 0.1, "C": 0.2}, on=2026, among=["B", "C"]), {"B": 12_000, "C": 16_000}),
    ],
)
def test_fixed_plans_by_group_and_their_schedules(fixed, expected):
    solution = vp.solve(regions(fixed=[fixed]))
    assert doses(solution) == pytest.approx(expected, rel=1e-4)
    if isinstance(fixed, vp.Campaign):
        again = vp.solve(regions(fixed=[vp.Schedule(solution.allocation), vp.Campaign(SHOT, 0)]))
        assert again.totals["value"].tolist() == pytest.approx(solution.totals["value"].tolist(), abs=1e-6)


@pytest.mark.slow
def test_identical_groups_get_the_ungrouped_plan_and_value():
    population = TOWN.population.split("region", {"A": 0.7, "B": 0.3})
    (infectious,) = TOWN.initial.keys() - JAB.protects.keys()
    force = vp.force_of_infection(
        town().entries["transmission"].parameter, infectious, mixing=vp.Mixing("region", within=0)
    )
    model = replace(TOWN, population=population, flows=[replace(TOWN.flows[0], rate=force), *TOWN.flows[1:]])
    plain, grouped = vp.solve(town()), vp.solve(town(model=model))
    for column in ("cost", "effect"):
        assert grouped.cea[column].tolist() == pytest.approx(plain.cea[column].tolist(), rel=1e-4)
    assert "group" not in plain.costs
    for table in ("allocation", "outcomes", "costs", "health", "prevalence", "marginal_values"):
        assert set(grouped.tables[table]["group"]) == {"A", "B"}


def test_prices_by_group_and_draws_by_group():
    costs = [vp.Cost("delivery", {"A": 1, "B": 2, "C": 50}, per="doses")]
    health = vp.DALYs(vp.Illness("cases", weight=0.5, lasting=vp.years(1)))
    solution = vp.solve(regions(costs=costs, health=health, wtp=1000, objective=vp.NetBenefit()))
    assert list(doses(solution).values()) == pytest.approx([0, 30_000, 0], abs=5)
    assert solution.costs.query("strategy == 'plan'")["cost"].sum() == pytest.approx(60_000, rel=1e-3)
    drawn = vp.psa(solution, 64, workers=1)
    gain = drawn.psa.pivot_table("effect", "draw", "strategy").eval("plan - none")
    assert np.corrcoef(gain, drawn.psa_parameters["risk[B]"])[0, 1] > 0.999


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: regions(vp.Capacity({"A": 1, "B": 1, "C": 1}, per="day")), "Add each='region'"),
        (lambda: regions(vp.Capacity({"A": 1, "B": 1}, per="day", each="region")), "no value for 'C'"),
        (lambda: regions(vp.Capacity({"0-49": 1, "50+": 1}, per="day", each="region")), "number by age"),
        (lambda: regions(vp.Capacity(1, per="day", each="province")), "Unknown grouping 'province'"),
        (lambda: regions(vp.Capacity(1, per="day", among="D")), "Unknown group 'D'"),
        (lambda: regions(vp.Share(at_least=30, among="A")), "more than all the doses"),
        (lambda: regions(vp.Share(at_least=0.4, each="region")), "add up to 1.2"),
        (lambda: regions(vp.Share(at_most=0.9, pro_rata=True, each="region")), "add up to 0.9"),
        (lambda: regions(vp.Share(at_least=0.3, ages="0-49")), "no programme serves"),
        (lambda: regions(fixed=[vp.Campaign(replace(SHOT, each=()), 10, among="A")]), "share the doses"),
        (lambda: regions(fixed=[vp.Campaign(replace(SHOT, among="B"), 10, among="A")]), "only for 'B'"),
        (lambda: town(vp.Capacity(1, per="day", among="A")), "has no groups"),
    ],
)
def test_bad_limits_and_plans_by_group_are_named(make, message):
    with pytest.raises(vp.InputError, match=message):
        vp.solve(make())
