import pytest
from outbreak import values

import vaxplan as vp
from vaxplan.problems import korea_covid
from vaxplan.problems.korea_covid.published import ALLOCATIONS, summary

PROBLEM = korea_covid.problem()


@pytest.fixture(scope="module")
def solution():
    return vp.solve(PROBLEM, ALLOCATIONS)


@pytest.mark.parametrize("timing", ["set", pytest.param("fitted", marks=pytest.mark.slow)])
def test_a_refit_from_afar_obtains_the_committed_values(timing):
    committed = {p.name: p.value for p in PROBLEM.parameters if p.status == "fitted"}
    afar = PROBLEM.replace(fitted={name: 1.3 * value for name, value in committed.items()})
    if timing == "set":
        afar = afar.set(initial_incidence=committed.pop("initial_incidence"))
    assert values(korea_covid.calibration(afar, workers=1)) == pytest.approx(committed, rel=1e-4)


def test_the_timing_gives_the_cases_that_the_papers_uniform_plan_averts(solution):
    assert summary(solution).loc["uniform", "cases averted"] == pytest.approx(1_075_529, rel=1e-3)


def test_medical_costs_follow_the_papers_arithmetic(solution):
    expected = 124_118 * 11 * 557.3 + (6_990_648 - 124_118) * 50.5
    assert summary(solution).loc["no vaccination", "cost"] == pytest.approx(expected, rel=1e-4)


def test_allocations_are_those_of_table_1_at_an_even_pace(solution):
    allocation = solution.allocation
    old = allocation[allocation["age_group"].isin(["65-74", "75+"])].query("strategy == '65+ first'")
    assert old["doses"].sum() == pytest.approx(3_773_168)
    assert old.query("period_start < '2023-10-31'")["doses"].sum() == pytest.approx(10_257_991 * 30 / 92)
    young = allocation[allocation["age_group"].isin(["6-59m", "5-19", "20-34", "35-49"])]
    assert young.query("strategy == '50+ first'")["doses"].sum() == pytest.approx(3_564_084)
    daily = allocation.groupby(["strategy", "period_start"])["doses"].sum()
    assert daily.tolist() == pytest.approx([10_257_991 / 92] * 92 * 3)


def test_at_the_break_even_price_the_icer_is_the_threshold(solution):
    price = summary(solution).loc["uniform", "break_even"]
    again = vp.solve(PROBLEM.set(dose_price=price), ["uniform"])
    assert summary(again).loc["uniform", "icer_vs_comparator"] == pytest.approx(34_998)


@pytest.mark.slow
def test_the_reproduction_is_as_documented(documented):
    result = korea_covid.reproduction(PROBLEM)
    documented(result)
    objectives = {name: record["objective"] for name, record in result.run["strategies"].items()}
    assert objectives["optimal"] > max(objectives[name] for name in ALLOCATIONS)
    # Its uptake limits hardly hang on the states, so their adjoints converge only against the limits' own size.
    assert result.run["strategies"]["optimal"]["method"] == "condensed"
    fitted = result.reproduction.query("role == 'fitted'")["quantity"]
    assert fitted[~fitted.str.startswith("20%, no vaccination")].tolist() == ["20%, uniform: cases averted"]
