"""Discount rates and prices that change with time, whose money a budget is, and years of life counted once."""

import numpy as np
import pytest
from scipy.integrate import quad
from steady import DRIVE, NONE, OLD, YOUNG, R, S, V, said, steady

import vaxplan as vp

STEPS = vp.stepwise({2026: 0.035, 2036: 0.02, 2066: 0.01})


def factor(t, convention):
    t = np.floor(t) if convention == "annual" else t
    years = np.clip(t - np.array([0, 10, 40]), 0, [10, 30, np.inf])
    rates = np.array([0.035, 0.02, 0.01])
    return np.exp(-years @ (np.log1p(rates) if convention == "annual" else rates))


@pytest.mark.parametrize("convention", ["annual", "continuous"])
def test_each_discount_rate_acts_on_its_own_years(convention):
    costs, discounting = [vp.Cost("upkeep", vp.per_year(1), per=c) for c in (S, R)], vp.Discounting
    problem = steady(strategies=[NONE], limits=[], costs=costs, horizon=vp.years(50))
    solution = vp.solve(problem.replace(discounting=discounting(STEPS, health=0, convention=convention)))
    right = sum(quad(factor, year, year + 1, args=convention)[0] for year in range(50))
    assert solution.cea["cost"].item() == pytest.approx(1e5 * right, rel=1e-7)
    assert "3.5% a year (then 2% from 2036 and 1% from 2066) for costs and 0% for health" in said(solution)


def test_years_of_life_lost_are_discounted_through_later_steps():
    problem = steady(
        strategies=[NONE], limits=[], health=vp.DALYs(vp.Death("cases")), discounting=vp.Discounting(STEPS)
    )

    def lost(t):
        parts = (6e4, 0.1, 50), (4e4, 0.2, 15)
        lives = (quad(factor, t, t + years, args="continuous", points=[10, 40])[0] for _, _, years in parts)
        return sum(n * risk * np.exp(-risk * t) * life for (n, risk, _), life in zip(parts, lives, strict=True))

    assert -vp.solve(problem).cea["effect"].item() == pytest.approx(quad(lost, 0, 5)[0], rel=1e-4)


def test_a_drawn_step_of_the_rate_and_of_a_price_gives_what_solving_again_does():
    later, price = vp.Parameter("later", 0.02, distribution=vp.Uniform(0, 0.05)), vp.Parameter("price", 5)
    tender = vp.Parameter("tender", {"0-49": 4, "50+": 6}, distribution=vp.Gamma(cv=0.3))
    problem = steady(
        vp.stepwise({2026: price, "2026-07": tender}),
        strategies=[NONE, DRIVE],
        health=vp.DALYs(vp.Death("cases")),
        discounting=vp.Discounting(vp.stepwise({2026: 0.03, 2028: later})),
    )
    result = vp.psa(problem, draws=5, workers=1)
    again = vp.solve(problem.set(result.psa_parameters.set_index("draw").loc[3].to_dict())).cea.set_index("strategy")
    drawn = result.psa.query("draw == 3").set_index("strategy")
    np.testing.assert_allclose(drawn[["cost", "effect"]], again.loc[drawn.index, ["cost", "effect"]], rtol=1e-9)


@pytest.mark.parametrize(
    ("price", "mean"),
    [
        (vp.stepwise({2026: 10, "2026-04-16": 4}), (10 * 3.5 + 4 * 8.5) / 12),
        (vp.interpolated({2026: 10, 2027: 4}), 7),
        (10 * 0.9 ** (vp.time_since(2026) / vp.years(1)), 10 * -0.1 / np.log(0.9)),
    ],
)
def test_each_dose_is_charged_the_price_of_its_date(price, mean):
    solution = vp.solve(steady(price, strategies=[NONE, DRIVE], limits=[vp.Budget(at_most=1e6)]))
    impact = vp.sensitivity(solution, {"risk": (0.1, 0.2)}, points=2, workers=1).budget_impact
    found = [solution.costs["cost"].sum(), solution.cea["cost"].max(), solution.limits["used"].max()]
    assert [*found, impact["net_impact"].sum()] == pytest.approx([12_000 * mean] * 4, rel=1e-5)


@pytest.mark.parametrize("method", ["condensed", "full", "pyomo"])
@pytest.mark.parametrize("per", ["doses", "doses delivered"])
def test_a_budget_buys_each_programme_when_it_is_cheap(method, per):
    costs = [
        vp.Cost("a", vp.stepwise({2026: 5, "2026-03": 500}), per=per, programmes=[YOUNG]),
        vp.Cost("b", vp.stepwise({2026: 500, "2026-03": 8}), per=per, programmes=[OLD]),
    ]
    problem = steady(costs=costs, planning=vp.months(4), horizon=vp.years(1), objective=vp.Minimise("cases"))
    solution = vp.solve(problem.replace(limits=[*problem.limits, vp.Budget(at_most=26_000)]), method=method)
    doses = solution.allocation.pivot_table("doses", "period_start", "programme")
    assert doses["young"].tolist() == pytest.approx([1000, 1000, 0, 0], abs=1)
    assert doses["old"].tolist() == pytest.approx([0, 0, 1000, 1000], abs=1)


@pytest.mark.parametrize("payer", ["healthcare", "ministry"])
@pytest.mark.parametrize("order", [1, -1])
def test_the_order_of_perspectives_does_not_change_what_a_budget_buys(payer, order):
    problem = steady(
        costs=[vp.Cost("vaccine", 10, per="doses"), vp.Cost("time off", 5, per="doses", perspectives="societal")],
        perspectives=[payer, "societal"][::order],
        limits=[vp.Budget(at_most=1e5)],
        objective=vp.NetBenefit(perspective="societal"),
    )
    assert vp.solve(problem).allocation["doses"].sum() == pytest.approx(1e4)


@pytest.mark.parametrize("horizon", [2, 10])
@pytest.mark.parametrize("rate", [0, 0.03])
def test_a_year_of_life_is_counted_once_by_utility_or_by_death(horizon, rate):
    dying = vp.Flow("deaths", S, None, rate=vp.per_year(0.3) * vp.during(2026, 2027))
    model = vp.Model(vp.Population({"0-49": 0, "50+": 4e4}, life_expectancy=10), flows=[dying], initial={S: 1})
    problem = steady(model=model, strategies=[NONE, DRIVE], horizon=vp.years(horizon), discounting=vp.Discounting(rate))
    both, alone = (
        vp.solve(problem.replace(health=vp.QALYs(*lived, vp.Death("deaths")))).cea["incremental_effect"].max()
        for lived in ([vp.Utility(S, weight=1), vp.Utility(V, weight=1)], [])
    )
    assert both == pytest.approx(alone, rel=1e-3)
