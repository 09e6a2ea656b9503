"""Units, order and the choice of route do not matter, and any small problem ends in a plan or an explanation."""

import numpy as np
import pytest
from examples import AGES, METHODS, SOLVERS, E, I, R, S, V, town, town_model

import vaxplan as vp


def limits(people=1.0, money=1.0):
    return vp.Capacity(30_000 * people, per="month"), vp.Budget(at_most=3.3e6 * people * money)


def doses(solution):
    return solution.allocation.set_index(["age_group", "period_start"])["doses"].sort_index().to_numpy()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("people", "money"), [(1, 100), (1e-3, 1), (1e3, 1e-6)])
def test_units_do_not_matter(people, money, method, solver):
    usual = vp.solve(town(*limits()), solver=solver, method=method)
    other = vp.solve(town(*limits(people, money), model=town_model(people), money=money), solver=solver, method=method)
    assert doses(other) / people == pytest.approx(doses(usual), abs=0.5)
    prices = [s.limits.query("strategy == 'optimal'")["shadow_price"].to_numpy() for s in (usual, other)]
    assert prices[1] / np.append(np.full(6, money), 1) == pytest.approx(prices[0], rel=1e-4)


def test_the_order_of_declaration_does_not_matter():
    def solved(order):
        programmes = [vp.Programme(ages, ages=ages, protects={S: {V: 0.9, S: 0.1}}, immune={R: R}) for ages in AGES]
        strategies = [vp.Strategy("none"), vp.Strategy("optimal", optimise=programmes[::order])]
        return vp.solve(town(*limits()[::order], strategies=strategies))

    assert doses(solved(-1)) == pytest.approx(doses(solved(1)), abs=0.5)
    assert doses(solved(1)) == pytest.approx(doses(vp.solve(town(*limits()))), abs=0.5)


@pytest.mark.parametrize("smoothing", [0, 1e-2])
def test_routes_and_solvers_agree(smoothing):
    problem = town(*limits(), objective=vp.NetBenefit(smoothing=smoothing))
    solvers = {"casadi", vp.solve(problem).run["strategies"]["optimal"]["solver"]}
    found = [vp.solve(problem, solver=s, method=m).run["strategies"]["optimal"] for s in solvers for m in METHODS]
    assert [record["objective"] for record in found] == pytest.approx([found[0]["objective"]] * len(found), rel=1e-7)


def random_problem(rng):
    labels = ["0-29", "30-59", "60+"][-rng.integers(1, 4) :]
    labels[0] = {1: "all", 2: "0-59", 3: "0-29"}[len(labels)]
    sizes = 10 ** rng.uniform(3, 7) * rng.uniform(0.3, 1, len(labels))
    meetings, people = rng.uniform(1, 5, (len(labels),) * 2), sizes.sum()
    population = vp.Population(
        dict(zip(labels, sizes, strict=True)),
        contacts=(meetings + meetings.T) * sizes / people,
        births=0.02 * people,
        mortality=0.015,
    )
    recovery, fatality = rng.uniform(4, 30), {label: rng.uniform(0, 0.02) for label in labels}
    infection = vp.force_of_infection(rng.uniform(0.5, 3) / 6 / recovery, I, external=vp.per_year(rng.uniform(0, 0.01)))
    flows = [
        vp.Flow("infections", S, E, rate=infection),
        vp.Flow("cases", E, I, rate=1 / vp.days(rng.uniform(2, 20))),
        vp.Flow("recoveries", I, R, rate=(1 - vp.by_age(fatality)) / vp.days(recovery)),
        vp.Flow("deaths", I, None, rate=fatality / vp.days(recovery)),
        vp.Flow("waning", V, S, rate=1 / vp.years(rng.uniform(0.5, 20))),
    ]
    immune = rng.uniform(0, 0.5)
    model = vp.Model(
        population, flows=flows, initial={S: 0.999 - immune, I: 0.001, R: immune}, newborns=rng.choice([S, None])
    )
    jab = vp.Programme("jab", ages=labels, protects={S: V}, immune={R: R}, test_first=rng.random() < 0.3)
    share = rng.uniform
    offered = [
        vp.Capacity(share(0.01, 0.3) * people, per="month"),
        vp.DoseBudget(**{rng.choice(["at_most", "exactly"]): share(0.05, 0.7) * people}),
        vp.Budget(at_most=share(1, 15) * people),
        vp.Stockpile({"2025-02": share(0, 0.3) * people, "2025-05": share(0, 0.5) * people}, wastage=share(0, 0.2)),
        vp.Uptake(at_least=share(0, 0.6), ages=labels[-1]),
        vp.Uptake(at_most=share(0.1, 0.8), name="willing"),
        vp.Window(months=rng.choice(range(1, 13), 7, replace=False).tolist()),
        vp.Ramp(share(0.01, 0.1) * people),
        vp.Ceiling(I, at_most=share(0.002, 0.1) * people),
    ]
    chosen = [limit for limit in offered if rng.random() < 0.35] or offered[:1]
    objective = [vp.NetBenefit(), vp.Minimise("deaths"), vp.Minimise("DALYs"), vp.Minimise("cost")][rng.integers(4)]
    return town(
        *chosen,
        model=model,
        planning=vp.months(int(rng.integers(6, 13))),
        strategies=[vp.Strategy("none"), vp.Strategy("optimal", optimise=[jab])],
        objective=objective,
    )


@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 80))])
def test_a_random_problem_ends_in_a_verified_plan_or_an_explanation(seed):
    problem = random_problem(np.random.default_rng(seed))
    try:
        solution = vp.solve(problem)
    except vp.InfeasibleError as error:
        assert error.limits
        assert all(repr(name) in str(error) for name in error.limits)
        conflict = [limit for limit in problem.limits if limit.name in error.limits]
        vp.solve(problem.replace(limits=conflict[1:]))  # no limit in a smallest conflict can be spared
        return
    assert solution.run["strategies"]["optimal"]["verification_error"] <= 1e-4
    assert "broken" not in set(solution.limits.query("strategy == 'optimal'")["status"])
    assert solution.allocation["doses"].min() >= 0
    assert solution.states("optimal").to_numpy().min() >= 0
