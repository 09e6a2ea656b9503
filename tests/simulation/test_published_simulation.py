"""Final sizes from the R package finalsize 0.2.1, and life years from Sassi (2006) and the R package yll."""

import numpy as np
import pytest

import vaxplan as vp

AGES = ["0-4", "5-17", "18-39", "40-64", "65+"]
PEOPLE = np.array([3453670, 9761554, 18110368, 19288101, 9673058])
CONTACTS = np.array(
    [
        [1.9157895, 1.467205, 3.278803, 1.559611, 0.3658614],
        [0.5191021, 8.858736, 3.421566, 2.616146, 0.6260247],
        [0.6252718, 1.844236, 5.440972, 3.492124, 0.8092367],
        [0.2792593, 1.324010, 3.278895, 4.178218, 1.2380907],
        [0.1306272, 0.631752, 1.515092, 2.468756, 1.7142857],
    ]
)
BY_AGE = dict(zip(AGES, [0.75, 0.8, 0.85, 0.9, 1], strict=True))


def attack_rates(susceptibility, vaccinated):
    history = vp.Strata("unvaccinated", "vaccinated")
    S, I, R = vp.compartments("S I R", history)
    infection = vp.force_of_infection(1.5 / abs(np.linalg.eigvals(CONTACTS)).max() / 5, I) * susceptibility
    flows = [
        vp.Flow("infections", S, I, rate=infection * history({"unvaccinated": 1, "vaccinated": 0.75})),
        vp.Flow("recoveries", I, R, rate=1 / vp.days(5)),
    ]
    initial = {S["unvaccinated"]: 1 - vaccinated - 1e-8, S["vaccinated"]: vaccinated, I["unvaccinated"]: 1e-8}
    population = vp.Population(dict(zip(AGES, PEOPLE, strict=True)), contacts=CONTACTS)
    problem = vp.Problem(vp.Model(population, flows=flows, initial=initial), start=2020, horizon=vp.years(8))
    return vp.solve(problem).states("baseline").iloc[-1].unstack()[AGES] / PEOPLE


@pytest.mark.parametrize(
    ("susceptibility", "published"),
    [
        (1, [0.4160682, 0.6888703, 0.5379381, 0.4639496, 0.3042623]),
        (BY_AGE, [0.2288298, 0.4639058, 0.3517122, 0.3119224, 0.2163372]),
    ],
)
def test_final_size_by_age(susceptibility, published):
    assert attack_rates(susceptibility, 0).loc["R[unvaccinated]"].tolist() == pytest.approx(published, abs=1e-6)


def test_final_size_with_a_leaky_vaccine():
    found = 2 * attack_rates(BY_AGE, 0.5)
    unvaccinated = [0.10882106, 0.25096327, 0.17473366, 0.15172135, 0.10075783]
    vaccinated = [0.08277964, 0.19484900, 0.13414414, 0.11609844, 0.07656251]
    assert found.loc["R[unvaccinated]"].tolist() == pytest.approx(unvaccinated, abs=3e-6)
    assert found.loc["R[vaccinated]"].tolist() == pytest.approx(vaccinated, abs=3e-6)


WELL, ILL = vp.compartments("well ill")


def valued(health, years, flows=(), people=1, rate=0.03, period="month"):
    model = vp.Model(vp.Population({"all": people}), flows=list(flows), initial={ILL: 1, WELL: 0})
    discounting = vp.Discounting(rate)
    problem = vp.Problem(model, start=2000, horizon=years, health=health, discounting=discounting, period=period)
    return vp.solve(problem)


def test_qalys_of_treating_bipolar_disorder():
    untreated = valued(vp.QALYs(vp.Utility(ILL, weight=0.4)), vp.years(10)).cea["effect"].item()
    treated = valued(vp.QALYs(vp.Utility(ILL, weight=0.698)), vp.years(44.13)).cea["effect"].item()
    assert [untreated, treated, treated - untreated] == pytest.approx([3.4558, 17.0755, 13.6198], abs=1e-4)


def on_the_first_day(name, people):
    return vp.Flow(name, None, WELL, count=vp.per_day(people) * vp.during("2000-01-01", "2000-01-02"))


def test_dalys_of_untreated_bipolar_disorder():
    health = vp.DALYs(vp.Illness(ILL, weight=0.6), vp.Death("deaths", life_expectancy=vp.years(34.73)))
    in_the_last_half_day = vp.Flow("deaths", None, WELL, count=vp.per_day(2) * vp.during("2009-12-31"))
    solution = valued(health, vp.years(10), [in_the_last_half_day], period="day")
    lost = solution.health.set_index("component")["value"]
    assert lost.to_dict() == pytest.approx({"YLD": 5.18364, "YLL": 15.98232}, rel=5e-5)
    assert -solution.cea["effect"].item() == pytest.approx(21.16596, rel=5e-5)


def test_half_a_year_of_tuberculosis():
    health = vp.QALYs(vp.Illness("cases", weight=0.274, lasting=vp.months(6)))
    solution = valued(health, vp.days(2), [on_the_first_day("cases", 1)], period="day")
    assert -solution.cea["effect"].item() == pytest.approx(0.1360, abs=5e-5)


@pytest.mark.parametrize(("rate", "published"), [(0.03, 1503.961), (0, 2000)])
def test_years_of_life_lost(rate, published):
    health = vp.DALYs(vp.Death("deaths", life_expectancy=vp.years(20)))
    solution = valued(health, vp.days(2), [on_the_first_day("deaths", 100)], rate=rate, period="day")
    half_a_day = np.exp(-rate / 365.25 / 2)
    assert -solution.cea["effect"].item() / half_a_day == pytest.approx(published, abs=1e-3)
