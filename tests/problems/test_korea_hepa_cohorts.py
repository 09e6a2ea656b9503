import math
from types import SimpleNamespace

import pandas as pd
import pytest
from outbreak import values

import vaxplan as vp
from vaxplan.problems import korea_hepa_cohorts
from vaxplan.problems.korea_hepa_cohorts.published import incidence
from vaxplan.problems.korea_hepa_cohorts.study import MONTHS, YEARS, build


def test_a_thousand_bands_mix_through_sixteen_groups():
    population = build(MONTHS).model.population
    assert len(population.ages) == 1081
    assert population.contacts.matrix.shape == (16, 16)


def test_nothing_is_optimised_until_the_optimal_plan_is_asked_for_and_then_only_once(monkeypatch):
    asked = []

    def solve(problem, strategies):
        asked.append(problem.values["waning_1"])
        return SimpleNamespace(allocation=pd.DataFrame(columns=["strategy", "age_group", "period_start", "doses"]))

    monkeypatch.setattr(vp, "solve", solve)
    problem = korea_hepa_cohorts.problem()
    assert not asked
    schedule, values = problem.strategy("optimal").fixed[0], problem.values
    for waning in (1.62, 3, 3):
        schedule.at(values | {"waning_1": waning})
    assert asked == [1.62, 3]


def test_the_survey_that_the_thesis_used_is_accepted(shared):
    survey = pd.read_csv(shared / "data" / "contacts_polymod_finland.csv").query("contact_type == 'physical'")
    labels = [*(f"{age}-{age + 4}" for age in range(0, 70, 5)), "70+"]
    matrix = pd.DataFrame(survey["contacts_per_day"].to_numpy().reshape(15, 15), labels, labels)
    assert build(MONTHS, matrix).model.population.contacts.matrix.shape == (15, 15)


def test_the_fit_has_the_ages_notified_in_2016_and_the_thesiss_epidemic():
    solution = vp.solve(build(YEARS), ["status quo"])
    ages = solution.counts("cases", "status quo").loc["2016"].sum()
    assert (ages[["20-29", "30-39"]] / ages.sum()).tolist() == pytest.approx([889 / 4679, 2031 / 4679], abs=0.05)
    assert incidence(solution)["status quo"].idxmax() == 2026


def test_coverages_are_reached_over_the_target_ages():
    solution = vp.solve(build(YEARS), ["20s 20%"])
    twenties = solution.states("20s 20%").loc["2018-01-01":"2018-02-01"].xs("20-29", level="age_group", axis=1)
    doses = solution.counts("doses", "20s 20%").loc["2018-01-01"].sum()
    assert doses == pytest.approx(-math.log(0.8) / 120 * twenties[["S", "R"]].sum(axis=1).mean(), rel=1e-3)


@pytest.mark.slow
def test_a_refit_obtains_the_committed_values():
    problem = build(MONTHS)
    committed = {name: entry.value for name, entry in problem.entries.items() if entry.parameter.status == "fitted"}
    start = problem.replace(fitted={name: 0.98 * value for name, value in committed.items()})
    assert values(korea_hepa_cohorts.calibration(start, workers=1)) == pytest.approx(committed, rel=0.01)


@pytest.mark.slow
def test_the_reproduction_is_as_documented(documented):
    result = korea_hepa_cohorts.reproduction(korea_hepa_cohorts.problem())
    documented(result)
    assert result.run["inputs"]["age_bands"] == 1081
    totals = result.totals.set_index(["outcome", "strategy"])["value"]
    assert totals["doses", "optimal"] == pytest.approx(totals["doses", "30s 20%"], rel=0.01)
    assert totals["cases", "optimal"] < totals["cases", "30s 20%"]
    assert "broken" not in set(result.limits["status"])
