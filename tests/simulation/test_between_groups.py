"""Groups change nothing unless they differ, and mix as equations written out by hand say."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import vaxplan as vp

S, I, R, V = vp.compartments("S I R V")
SIZES, CONTACTS = {"0-19": 3e5, "20+": 7e5}, np.array([[8.0, 7.0], [3.0, 6.0]])
PLACES = ["A", "B", "C"]
JOURNEYS = pd.DataFrame([[0.8, 0.2, 0.0], [0.1, 0.6, 0.3], [0.05, 0.0, 0.95]], PLACES, PLACES)


def country(factor=1.0, **rates):
    return vp.Population({age: factor * n for age, n in SIZES.items()}, contacts=CONTACTS, **rates)


THREE = country().split("region", {"A": 0.5, "B": 0.3, "C": 0.2})


def outbreak(population, mixing=(), beta=0.03, seed=1e-3, extra=(), horizon=0.5, **model):
    flows = [
        vp.Flow("cases", S, I, rate=vp.force_of_infection(beta, I, mixing=mixing)),
        vp.Flow("recoveries", I, R, rate=vp.per_day(0.2)),
    ]
    declared = vp.Model(population, flows=[*flows, *extra], initial={S: 1 - seed, I: seed}, **model)
    return vp.Problem(declared, start=2026, horizon=vp.years(horizon))


def totals(problem):
    return vp.solve(problem).totals.set_index("outcome")["value"]


def test_identical_groups_give_the_ungrouped_answer_whatever_is_counted():
    whole = country(births=2e4, mortality={"0-19": 0.002, "20+": 0.02})
    split = whole.split("region", {"A": 0.5, "B": 0.3, "C": 0.2}).split("sex", {"f": 0.5, "m": 0.5})
    extra = [
        vp.Flow("imported", None, I, count=vp.per_day(3)),
        vp.Flow("arrivals", None, S, count=vp.per_day({"0-19": 10, "20+": 40})),
        vp.Flow("returns", R, S, rate=vp.per_year(1), ages="20+", to_age=0),
        vp.Tally("offices", vp.per_year(7)),
        vp.Tally("peak", vp.per_year(vp.total(I) ** 2 / vp.total(vp.people()))),
        vp.Tally("older", vp.per_year(vp.age())),
    ]
    mixing = [vp.Mixing("sex", {"f": {"m": 1}, "m": {"f": 1}}), vp.Commuting("region", JOURNEYS, leaving=0.5)]
    plain, grouped = outbreak(whole, extra=extra, newborns=S), outbreak(split, mixing, extra=extra, newborns=S)
    assert totals(grouped).to_dict() == pytest.approx(totals(plain).to_dict(), rel=1e-6)
    assert vp.reproduction_number(grouped, I) == pytest.approx(vp.reproduction_number(plain, I))


def test_unconnected_groups_give_the_sum_of_separate_runs():
    beta, shares = {"A": 0.03, "B": 0.02, "C": 0.05}, {"A": 0.5, "B": 0.3, "C": 0.2}
    apart = outbreak(THREE, vp.Mixing("region", within=1), vp.Parameter("beta", beta))
    found = vp.solve(apart).outcomes.query("outcome == 'cases'").groupby("group")["value"].sum()
    alone = {place: outbreak(country(shares[place]), beta=beta[place]) for place in PLACES}
    assert found.to_dict() == pytest.approx({place: totals(own)["cases"] for place, own in alone.items()}, rel=1e-6)
    assert vp.reproduction_number(apart, I) == pytest.approx(vp.reproduction_number(alone["C"], I))


def test_commuting_that_changes_with_time_agrees_with_equations_by_hand():
    stop = 1 - 0.8 * vp.during("2026-02-01")
    pull = pd.DataFrame({"A": [1.0, 0.5], "B": [0.7, 0.7], "C": [1.0, 0.2]}, ["2026-01-01", "2026-02-01"])
    commuting = vp.Commuting("region", JOURNEYS, leaving=stop * {"0-19": 0.1, "20+": 0.9}, entering=vp.stepwise(pull))
    solution = vp.solve(outbreak(THREE, commuting, seed=vp.by_group({"C": 1e-4}, otherwise=0), horizon=1 / 6))
    people, away = np.outer([0.5, 0.3, 0.2], list(SIZES.values())), JOURNEYS.to_numpy() * (1 - np.eye(3))

    def change(_, y, month):
        s, i = y.reshape(2, 3, 2)
        c = np.einsum("a,ij,j->aij", np.array([0.1, 0.9]) * [1, 0.2][month], away, pull.iloc[month])
        c += np.eye(3) * (1 - c.sum(axis=2, keepdims=True))
        there = np.einsum("aij,ia->ja", c, i) / np.einsum("aij,ia->ja", c, people)
        cases = 0.03 * np.einsum("aij,ab,jb->ia", c, CONTACTS, there) * s
        return np.ravel([-cases, cases - 0.2 * i])

    y = np.ravel([people * [[1], [1], [1 - 1e-4]], people * [[0], [0], [1e-4]]])
    for month in (0, 1):
        y = solve_ivp(change, (0, 365.25 / 12), y, args=(month,), rtol=1e-10, atol=1e-8).y[:, -1]
    assert solution.states("baseline")["S"].iloc[-1].to_numpy() == pytest.approx(y[:6], rel=1e-6)


def test_two_sexes_with_activity_classes_have_the_known_reproduction_number():
    """With random partners: the geometric mean of the sexes' chances, times E[activity²] / E[activity]."""
    people = vp.Population({"0+": 1e6}, contacts=[[1]]).split("sex", {"f": 0.5, "m": 0.5})
    people = people.split("risk", {"low": 0.9, "high": 0.1})
    mixing = [
        vp.Mixing("risk", within=0, activity={"low": 1, "high": 6}),
        vp.Mixing("sex", {"f": {"m": vp.Parameter("share", 1)}, "m": {"f": 1}}),
    ]
    found = vp.reproduction_number(outbreak(people, mixing, {"f": 0.4, "m": 0.1}), I, susceptible=S)
    assert found == pytest.approx(0.2 / 0.2 * (0.9 + 0.1 * 36) / (0.9 + 0.1 * 6))


def test_counts_and_totals_count_once_for_each_label():
    extra = [
        vp.Flow("imported", None, R, count=vp.per_year({"A": 2, "B": 1, "C": 0})),
        vp.Flow("local", None, R, count=vp.per_year(5), among=["B", "C"]),
        vp.Tally("residents", vp.per_year(vp.total(vp.people(), each="region"))),
        vp.Tally("clinics", vp.per_year(vp.total({"A": 4, "B": 2, "C": 1}, among=["A", "B"]))),
    ]
    table = vp.solve(outbreak(THREE, vp.Mixing("region", within=0), extra=extra, horizon=1)).outcomes
    found = table.pivot_table("value", "outcome", "group", "sum")
    assert found.loc["imported"].tolist() == pytest.approx([2, 1, 0])
    assert found.loc["local"].tolist() == pytest.approx([0, 3, 2])
    assert found.loc["residents"].tolist() == pytest.approx([5e5, 3e5, 2e5], rel=1e-4)
    assert found.loc["clinics"].sum() == pytest.approx(6)


def test_weights_by_stratum_weigh_the_infectious():
    """The final size solves z = 1 - exp(-2.5 (0.5 + 0.2 x 0.5) z)."""
    status = vp.Strata("naive", "vaccinated")
    s, i, r = vp.compartments("S I R", status)
    weights = status({"naive": 1, "vaccinated": 0.2})
    initial = {c[k]: x for k in status.names for c, x in ((s, 0.5 - 1e-7), (i, 1e-7))}
    for infectious in (weights * i, 0.5 * (i * weights * 2 + 0 * i)):
        flows = [
            vp.Flow("cases", s, i, rate=vp.force_of_infection(0.5, infectious)),
            vp.Flow("recoveries", i, r, rate=vp.per_day(0.2)),
        ]
        model = vp.Model(vp.Population({"0+": 1e6}, contacts=[[1]]), flows=flows, initial=initial)
        problem = vp.Problem(model, start=2026, horizon=vp.years(2))
        assert vp.reproduction_number(problem, i, susceptible=s) == pytest.approx(2.5 * (0.5 + 0.2 * 0.5))
        end = vp.solve(problem).states("baseline").iloc[-1]
        assert [end[f"R[{k}]"].sum() / 5e5 for k in status.names] == pytest.approx([0.58281] * 2, rel=1e-4)


def cholera(population, pooled):
    water = vp.Compartment("B", living=False, pooled=pooled)
    flows = [
        vp.Flow("cases", S, I, rate=vp.per_day(water / (1e6 + water))),
        vp.Flow("recoveries", I, R, rate=vp.per_day(0.2)),
        vp.Flow("shedding", None, water, count=vp.per_day(10 * I)),
        vp.Flow("decay", water, None, count=vp.per_day(0.33 * water)),
    ]
    return vp.Problem(vp.Model(population, flows=flows, initial={S: 1, water: 50}), start=2026, horizon=vp.years(1))


def test_a_pooled_reservoir_is_not_split_by_age_or_group():
    """Codeço (2001): R0 = N e a / (K r m)."""
    one, split = cholera(vp.Population({"0+": 1e4}), False), country(0.01).split("region", {"A": 0.75, "B": 0.25})
    for pooled, people in ((True, 1e4), ("region", 7500)):
        found = vp.reproduction_number(cholera(split, pooled), [I, "B"], susceptible=S)
        assert found == pytest.approx(people * 10 / (1e6 * 0.2 * 0.33))
    assert totals(cholera(split, True))["cases"] == pytest.approx(totals(one)["cases"], rel=1e-5)


def test_a_reservoir_that_is_split_and_a_group_without_births_get_cautions():
    with pytest.warns(vp.VaxplanWarning, match="each of the 2 age bands has its own B.*pooled=True"):
        vp.solve(cholera(country(0.01), False))
    shares = {"high": {"0-19": 0, "20+": 0.3}, "low": {"0-19": 1, "20+": 0.7}}
    ageing = country(births=2e4, mortality=0.01).split("risk", shares)
    with pytest.warns(vp.VaxplanWarning, match="Nobody is born into 'high'"):
        vp.solve(outbreak(ageing, vp.Mixing("risk", within=0), newborns=S))


TIDY = JOURNEYS.stack().rename_axis(["origin", "destination"]).reset_index(name="share")
COUNTED = TIDY.assign(people=TIDY["share"] * np.repeat([5e5, 3e5, 2e5], 3)).drop(columns="share")
SWAPPED = {"origin": "destination", "destination": "origin"}


def test_journeys_may_be_a_square_shares_or_people_with_or_without_those_at_home():
    beta = {"A": 0.03, "B": 0.02, "C": 0.05}
    forms = [JOURNEYS, JOURNEYS.iloc[::-1], TIDY, TIDY.query("origin != destination"), COUNTED]
    found = [vp.reproduction_number(outbreak(THREE, vp.Commuting("region", form), beta), I) for form in forms]
    assert found == pytest.approx([found[0]] * len(forms))


@pytest.mark.parametrize(
    ("mixing", "message"),
    [
        ((), "does not say how people mix by region"),
        (vp.Mixing("regoin", within=0), "Did you mean 'region'"),
        (vp.Commuting("region", JOURNEYS.T), "looks transposed"),
        (vp.Mixing("region", JOURNEYS.T), "looks transposed"),
        (vp.Commuting("region", COUNTED.rename(columns=SWAPPED)), "looks transposed"),
        (vp.Commuting("region", 0.9 * JOURNEYS), "row of '.' add up to 0.9"),
        (vp.Commuting("region", 100 * JOURNEYS), "not percentages"),
        (vp.Commuting("region", JOURNEYS.iloc[:2]), "no row for 'C'"),
        (vp.Commuting("region", JOURNEYS.rename(columns={"C": "D"})), "Unknown group 'D'"),
        (vp.Commuting("region", pd.concat([TIDY, TIDY[:1]])), "'A' to 'A' twice"),
        (vp.Commuting("region", JOURNEYS.to_numpy()), "needs labels"),
        (vp.Commuting("region", JOURNEYS.replace(0.0, np.nan)), "from 'A' to 'C' is nan"),
        (vp.Commuting("region", JOURNEYS, leaving=3), "share left at home is -0.2 at ages 0-19 in B"),
        (vp.Mixing("region", within=1.2), "one minus within"),
        (vp.Mixing("region", {place: {"A": vp.Parameter(place, 0.5)} for place in PLACES}), "add up to 0.5"),
        (vp.Mixing("region", within={"A": 1, "B": 1}), "no value for 'C'"),
        (vp.Mixing("region", within={"A": 1, "B": 1, "C": 1, "A & 20+": 0}), "overlap"),
    ],
)
def test_bad_mixing_is_named(mixing, message):
    with pytest.raises(vp.InputError, match=message):
        vp.solve(outbreak(THREE, mixing))
