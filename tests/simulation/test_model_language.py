"""Declarations against closed forms and invariants."""

import numpy as np
import pandas as pd
import pytest
from examples import JAB, I, R, S, V, town

import vaxplan as vp

ONE_BAND = vp.Population({"all": 1000})
TWO_BANDS = vp.Population({"0-9": 1000, "10+": 3000}, births=100, mortality={"0-9": 0.01, "10+": 0.02})


def run(flows, population=ONE_BAND, years=2, model=None, **declared):
    built = vp.Model(population, flows=flows, initial={S: 1}, **model or {})
    return vp.solve(vp.Problem(built, start=2025, horizon=vp.years(years), **declared))


def left(solution, strategy="baseline"):
    return solution.states(strategy)["S"].iloc[-1].sum()


@pytest.mark.parametrize(
    ("rate", "exposure"),
    [
        (vp.per_month(0.05), 1.2),
        (1 / vp.Parameter("wait", 100, unit="weeks"), 2 * 365.25 / 700),
        (vp.Parameter("risk", 30, unit="% per year"), 0.6),
        (vp.per_year(0.3) * vp.during("2025-03-16", "2026"), 0.3 * (10 - 15 / 31) / 12),
        (vp.per_year(vp.stepwise({2020: 0.1, "2026-07": 0.5})), 0.4),
        (vp.per_year(vp.interpolated({2025: 0, 2026: 1})), 1.5),
        (vp.per_year(1 + vp.cos(2 * np.pi * vp.time_since(2025) / vp.years(8))), 2 + 4 / np.pi),
    ],
)
def test_a_hazard_that_changes_with_time_leaves_the_exponential_of_its_integral(rate, exposure):
    assert left(run([vp.Flow("cases", S, I, rate=rate)])) == pytest.approx(1000 * np.exp(-exposure), rel=1e-8)


def test_the_run_in_sets_the_state_but_is_not_counted():
    solution = run([vp.Flow("cases", S, I, rate=vp.per_year(0.2))], model={"start": 2022})
    assert solution.totals["value"].item() == pytest.approx(1000 * (np.exp(-0.6) - np.exp(-1)))


def test_births_deaths_and_ageing_reach_their_equilibrium_and_conserve_people():
    solution = run([], TWO_BANDS, years=900, model={"newborns": S})
    people, totals = solution.states("baseline"), solution.totals.set_index("outcome")["value"]
    assert people.iloc[-1].tolist() == pytest.approx([100 / 0.11, 100 / 0.11 * 0.1 / 0.02], rel=1e-6)
    assert people.iloc[-1].sum() - 4000 == pytest.approx(totals["births"] - totals["background deaths"])


def test_people_are_conserved_under_vaccination():
    solution = vp.solve(town())
    dead = solution.counts("deaths", "optimal").sum(axis=1).cumsum().to_numpy()
    assert solution.states("optimal").sum(axis=1).to_numpy()[1:] + dead == pytest.approx(1e6, rel=1e-10)


def test_routine_coverage_reaches_that_share_of_each_cohort():
    jab = vp.Programme("jab", ages="10+", protects={S: V})
    routine = vp.Strategy("routine", fixed=[vp.Coverage(jab, 0.7)])
    solution = run([], TWO_BANDS, years=900, model={"newborns": S}, strategies=[routine])
    adults = solution.states("routine").iloc[-1].xs("10+", level="age_group")
    assert adults["V"] / adults.sum() == pytest.approx(0.7, rel=1e-6)


def test_a_drive_reaches_its_share_in_its_time():
    jab = vp.Programme("jab", ages="all", protects={S: V})
    drive = vp.Strategy("drive", fixed=[vp.Coverage(jab, 0.4, within=vp.months(6), until="2025-07")])
    solution = run([], strategies=[drive])
    assert left(solution, "drive") == pytest.approx(600)
    assert solution.allocation["doses"].sum() == pytest.approx(400)


@pytest.mark.parametrize(("test_first", "protected", "tests"), [(False, 60, 0), (True, 100, 1000 / 6)])
def test_the_immune_take_doses_unless_they_are_tested_first(test_first, protected, tests):
    jab = vp.Programme("jab", ages="all", protects={S: V}, immune={R: I}, test_first=test_first)
    model = vp.Model(ONE_BAND, flows=[], initial={S: 0.6, R: 0.4})
    campaign = vp.Strategy("campaign", fixed=[vp.Campaign(jab, 100)])
    solution = vp.solve(vp.Problem(model, start=2025, horizon=vp.years(1), strategies=[campaign]))
    assert solution.states("campaign")["V"].iloc[-1].sum() == pytest.approx(protected)
    assert solution.allocation["tests"].sum() == pytest.approx(tests)


def test_a_target_that_spans_bands_is_shared_by_the_eligible():
    jab = vp.Programme("jab", ages="all", protects={S: V})
    solution = run([], TWO_BANDS, strategies=[vp.Strategy("all", fixed=[vp.Campaign(jab, 400)])])
    assert solution.states("all")["V"].iloc[-1].tolist() == pytest.approx([100, 300])


@pytest.mark.parametrize(
    ("convention", "cost", "health"),
    [
        ("continuous", -np.expm1(-0.15) / 0.05, -np.expm1(-0.03) / 0.01),
        ("annual", 1 + 1 / 1.05 + 1 / 1.05**2, 1 + 1 / 1.01 + 1 / 1.01**2),
    ],
)
def test_costs_and_health_are_discounted_at_their_own_rates(convention, cost, health):
    solution = run(
        [],
        years=3,
        costs=[vp.Cost("care", vp.per_year(2), per=S), vp.Cost("work", vp.per_year(5), per=S, perspectives="society")],
        perspectives=["payer", "society"],
        health=vp.QALYs(vp.Utility(S, weight=0.9)),
        discounting=vp.Discounting(0.05, health=0.01, convention=convention),
    )
    assert solution.cea["cost"].tolist() == pytest.approx([2000 * cost, 7000 * cost])
    assert solution.cea["effect"].tolist() == pytest.approx([900 * health] * 2)
    assert "5% a year for costs and 1% for health" in str(solution)


def test_the_tables_add_up():
    solution = vp.solve(town(report_ages=["0-64", "65+"]))
    cea = solution.cea.set_index("strategy").sort_index()
    assert solution.costs.groupby("strategy")["cost"].sum().tolist() == pytest.approx(cea["cost"].tolist())
    assert solution.health.groupby("strategy")["value"].sum().tolist() == pytest.approx((-cea["effect"]).tolist())
    by_year = solution.outcomes.groupby(["strategy", "outcome"])["value"].sum()
    assert by_year.tolist() == pytest.approx(
        solution.totals.set_index(["strategy", "outcome"])["value"].sort_index().tolist()
    )
    assert set(solution.outcomes["age_group"]) == {"0-64", "65+"}


def test_a_result_cannot_be_changed_through_its_tables():
    solution = run([vp.Flow("cases", S, I, rate=vp.per_year(1))])
    table = solution.totals
    table["value"] = 0.0
    assert solution.totals["value"].item() > 0
    with pytest.raises(AttributeError, match="cannot be changed"):
        solution.totals = table


def test_numpy_functions_and_numbers_work_on_expressions():
    share = I / 1e3
    ours = vp.exp(-share) * vp.minimum(2, 1 + abs(share - 0.5))
    numpys = np.exp(np.float64(-1) * share) * np.minimum(np.int64(2), np.float64(1) + np.abs(share - 0.5))
    first, second = (run([vp.Flow("cases", S, I, rate=vp.per_year(rate))]).totals["value"] for rate in (ours, numpys))
    assert first.tolist() == pytest.approx(second.tolist(), rel=1e-12)
    with pytest.raises(vp.InputError, match="Use vaxplan's exp"):
        np.arctan(share)


def schedule(**changes):
    rows = {"age_group": "65+", "period_start": ["2025-01-01"], "doses": 10.0} | changes
    return vp.solve(town(strategies=[vp.Strategy("own", fixed=[vp.Schedule(pd.DataFrame(rows)), vp.Campaign(JAB, 0)])]))


def flow(**how):
    return run([vp.Flow("cases", S, I, **how)], TWO_BANDS)


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda: flow(rate=0.2), "rate of flow 'cases' must be a rate.*per_day"),
        (lambda: flow(rate=vp.per_day(-0.2)), "flow 'cases' from S to I is -73.05 per year.*cannot be negative"),
        (lambda: flow(rate=vp.per_day(vp.interpolated({2025: 1, 2027: -1}))), "cannot be negative"),
        (lambda: flow(rate=vp.per_day(I / R)), "flow 'cases' from S to I is nan.*division by zero"),
        (lambda: flow(rate=vp.per_day({"0-9": 1})), r"ages 10\+ are missing"),
        (lambda: flow(rate=vp.per_day({"0-9": 1, "5+": 1})), "overlap"),
        (lambda: flow(rate=vp.per_day(1), ages="0-4"), "cut through the model's band '0-9'"),
        (lambda: flow(count=vp.per_day(100)), "Compartment S at ages 0-9 falls to -.* Flows with a count: '"),
        (lambda: flow(rate=vp.force_of_infection(0.1, I)), "needs contacts"),
        (lambda: vp.per_day(1) + 1, "Cannot add"),
        (lambda: run([], model={"newborns": S}), "lacks births or mortality"),
        (
            lambda: vp.solve(
                vp.Problem(vp.Model(ONE_BAND, flows=[], initial={S: 0.9}), start=2025, horizon=vp.years(1))
            ),
            "add up to 0.9",
        ),
        (lambda: town(horizon=30), "horizon time must be a duration"),
        (lambda: town(planning=vp.years(3)), "horizon at least as long"),
        (lambda: town(horizon=vp.years(900), period="day"), "100,000 periods"),
        (lambda: town().set(dose_prise=3), "Did you mean 'dose_price'"),
        (lambda: vp.solve(town(), ["optimum"]), "Did you mean 'optimal'"),
        (lambda: vp.solve(town(), method="fulll"), "Did you mean 'full'"),
        (lambda: vp.solve(town(objective=vp.Minimise("death"))), "Did you mean 'deaths'"),
        (lambda: vp.solve(town(costs=[vp.Cost("care", 1, per="case")])), "Did you mean 'cases'"),
        (
            lambda: vp.solve(town(costs=[vp.Cost("care", 1, per="case", perspectives="b")], perspectives=["a", "b"])),
            "Did you mean 'cases'",
        ),
        (lambda: vp.solve(town(health=vp.DALYs(vp.Illness(I, weight=-0.1)))), "weight of an illness is -0.1"),
        (lambda: vp.solve(town(wtp=None)), "Net benefit needs health= and wtp="),
        (lambda: vp.solve(town(discounting=vp.Discounting(3))), "0.03 for 3%"),
        (lambda: vp.solve(town(vp.Capacity(-1, per="day"))), "'capacity' has the bound -1"),
        (lambda: vp.solve(town(vp.Uptake(at_most=60))), "0.6 for 60%"),
        (lambda: vp.solve(town(vp.Window(start=2030))), "leaves no time"),
        (lambda: town(vp.Ramp(1), vp.Ramp(2)), "More than one limit"),
        (lambda: schedule(doses=-1.0), "zero or more"),
        (lambda: schedule(period_start=["2024-01-15"]), "reaches outside"),
        (lambda: schedule(period_start=["2025-01-01"] * 2), "appears twice"),
    ],
)
def test_bad_input_is_named_with_its_fix(declare, message):
    with pytest.raises(vp.InputError, match=message):
        declare()


def test_totals_keep_the_hours_by_which_a_year_of_weeks_overruns_the_calendar():
    solution = run([vp.Flow("arrivals", None, S, count=vp.per_year(1000))], years=1, period="week")
    assert solution.totals["value"].item() == pytest.approx(1000, rel=1e-9)


@pytest.mark.parametrize("value", [30, vp.Parameter("level", 30), vp.Parameter("level", 30, unit="%")])
def test_a_setting_in_percent_is_converted_once(value):
    effort = vp.Control("effort", at_most=30, unit="%")
    strategies = [vp.Strategy("baseline", fixed=[vp.Setting(effort, value)])]
    solution = run([vp.Flow("exits", S, None, rate=vp.per_year(effort))], strategies=strategies)
    assert left(solution) == pytest.approx(1000 * np.exp(-0.6), rel=1e-6)


def test_later_doses_that_follow_another_programme_are_pointed_out():
    single = vp.Programme("single", ages="all", protects={S: V})
    double = vp.Programme("double", ages="all", protects={S: V}, later_doses=[vp.LaterDose(V, R, after=vp.weeks(4))])
    strategies = [vp.Strategy(p.name, fixed=[vp.Campaign(p, 100, until="2025-02")]) for p in (single, double)]
    (caution,) = run([], strategies=strategies).run["findings"]["cautions"]
    assert caution.startswith("single gives 100 later doses of 'double'")


@pytest.mark.parametrize(
    "declare", [lambda: vp.Campaign("jab", 5), lambda: vp.Coverage("jab", 0.5), lambda: vp.Setting("masks", 1)]
)
def test_a_fixed_part_needs_its_programme_or_control_and_not_a_name(declare):
    with pytest.raises(vp.InputError, match="itself"):
        declare()


def test_deaths_cannot_be_counted_as_time_in_a_compartment():
    with pytest.raises(vp.InputError, match="Name the flow"):
        vp.Death(vp.Compartment("D", living=False))


def test_a_cost_on_a_flow_cannot_be_narrowed_to_a_programme():
    with pytest.raises(vp.InputError, match="Only doses and tests"):
        vp.Cost("care", 5, per="cases", programmes=[JAB])


def test_doses_after_the_planning_period_are_pointed_out():
    late = vp.Strategy("late", fixed=[vp.Campaign(JAB, 120_000, start="2025-06", until="2026-06")])
    solution = vp.solve(town(vp.DoseBudget(at_most=100_000), strategies=[late]))
    assert "late gives 110,000 first doses after the planning" in " ".join(solution.run["findings"]["cautions"])
