"""Constraints added by hand to the Pyomo model."""

import numpy as np
import pyomo.environ as pyo
import pytest
from examples import AGES, JAB, SOLVERS, town
from pyomo import dae

import vaxplan as vp

CAPACITY = vp.Capacity(30_000, per="month")


def short(*limits, **changes):
    return town(CAPACITY, *limits, **{"planning": vp.months(4), "horizon": vp.months(6)} | changes)


def objective(solution):
    return solution.run["strategies"]["optimal"]["objective"]


def rows(solution, limit):
    return solution.limits.query("strategy == 'optimal' and limit == @limit")


def doses(solution):
    return solution.allocation.pivot(index="period_start", columns="age_group", values="doses")


def given(model, age):
    return sum(model.doses["jab", age, period] for period in model.periods)


def adults_get(least):
    def extension(model):
        model.adults = pyo.Constraint(expr=given(model, "20-64") >= least)

    return extension


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_constraint_by_hand_equals_the_same_limit_declared(solver):
    def extension(model):
        model.young = pyo.Constraint(expr=given(model, "0-19") <= 25_000)

    ours = vp.solve_pyomo(short(), extension, solver=solver)
    theirs = vp.solve(short(vp.DoseBudget(at_most=25_000, ages="0-19", name="young")))
    assert doses(vp.solve(short()))["0-19"].sum() > 50_000
    assert doses(ours)["0-19"].sum() == pytest.approx(25_000, rel=1e-6)
    assert objective(ours) == pytest.approx(objective(theirs), rel=1e-4)
    for limit in ("young", "capacity"):
        for column in ("bound", "used", "shadow_price"):
            assert rows(ours, limit)[column].tolist() == pytest.approx(rows(theirs, limit)[column].tolist(), rel=0.01)
    assert rows(ours, "young")[["sense", "status"]].to_numpy().tolist() == [["at most", "binding"]]
    np.testing.assert_allclose(ours.marginal_values["net_value"], theirs.marginal_values["net_value"], atol=0.5)
    assert any("held back by 'young'. Allowing one more unit would" in said for said in ours.run["findings"]["limits"])


def test_better_plans_that_ignore_it_are_not_preferred_and_later_solves_keep_it():
    children = vp.Strategy("children", fixed=[vp.Campaign(JAB, 120_000, ages="0-19")])
    solution = vp.solve_pyomo(short(references=[children]), adults_get(110_000), ["optimal", "children"], starts=2)
    assert objective(solution) < solution.run["strategies"]["children"]["objective"]
    assert rows(solution, "adults")["used"].item() == pytest.approx(110_000, rel=1e-6)
    assert rows(solution, "adults")["shadow_price"].item() < 0
    again = vp.compare(solution, "supply", 115_000, ["optimal"], seed=1)
    assert doses(again)["20-64"].sum() == pytest.approx(110_000, rel=1e-6)
    with pytest.raises(vp.InputError, match="would ignore"):
        vp.frontier(solution, method="full")


@pytest.mark.parametrize("solver", SOLVERS)
def test_constraints_on_states_and_counts_hold_in_the_independent_simulation(solver):
    def extension(model):
        model.ill = pyo.Constraint(expr=model.people["I", "65+", model.time_at["2025-05-01"]] <= 212)
        model.late = pyo.Constraint(expr=model.count("cases", "2025-06", ages="20-64") <= 12_000)

    free, solution = vp.solve(short()), vp.solve_pyomo(short(), extension, solver=solver)
    ill = solution.states("optimal")["I", "65+"]["2025-05-01"]
    assert 212 * (1 - 1e-3) < ill <= 212 * (1 + 1e-6) < free.states("optimal")["I", "65+"]["2025-05-01"]
    assert rows(solution, "ill")["used"].item() == pytest.approx(ill, rel=1e-6)
    cases = solution.counts("cases", "optimal")["20-64"]["2025-06-01"]
    assert rows(solution, "late")["used"].item() == pytest.approx(cases, rel=1e-9)


def test_own_variables_and_indexed_constraints():
    def extension(model):
        model.least = pyo.Var()
        model.floor = pyo.Constraint(model.ages, model.periods, rule=lambda m, a, p: m.doses["jab", a, p] >= m.least)
        model.enough = pyo.Constraint(expr=pyo.inequality(4_000, model.least, 9_000))

    solution = vp.solve_pyomo(short(), extension)
    assert doses(solution).min().min() == pytest.approx(4_000, rel=1e-6)
    assert solution.run["strategies"]["optimal"]["added_variables"] == {"least": pytest.approx(4_000, rel=1e-6)}
    assert rows(solution, "floor[20-64]")["period_start"].tolist() == doses(solution).index.tolist()
    floors = sum(rows(solution, f"floor[{age}]")["shadow_price"].sum() for age in AGES)
    assert rows(solution, "enough")["shadow_price"].tolist() == pytest.approx([-floors, 0], rel=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_bound_of_zero_is_priced_by_what_a_first_dose_would_gain(solver):
    """Any multiplier above that would fit too. The window ties with it in the same way."""

    def extension(model):
        model.doses["jab", "0-19", "2025-01-01"].setub(0)

    window = vp.Window(months=[1, 2, 4])
    ours = vp.solve_pyomo(short(window), extension, solver=solver)
    barred = vp.DoseBudget(at_most=0, ages="0-19", until="2025-02", name="doses[jab, 0-19]")
    theirs = vp.solve(short(window, barred))
    assert doses(ours)["0-19"].iloc[0] == 0
    for limit in (barred.name, "window", "capacity"):
        assert rows(theirs, limit)["shadow_price"].max() > 1
        expected = rows(theirs, limit)["shadow_price"].tolist()
        assert rows(ours, limit)["shadow_price"].tolist() == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_impossible_constraint_is_infeasible_and_not_a_failure(solver):
    with pytest.raises(vp.InfeasibleError, match="lower the bound of 'adults' from 200,000 to about 90,000") as caught:
        vp.solve_pyomo(short(vp.Window(months=[1, 2, 4])), adults_get(200_000), solver=solver)
    assert set(caught.value.limits) == {"adults", "capacity", "window"}


def test_it_counts_even_when_the_limits_leave_nothing_to_choose():
    assert rows(vp.solve_pyomo(short(vp.DoseBudget(at_most=0)), adults_get(-10)), "adults")["used"].item() == 0
    with pytest.raises(vp.InfeasibleError, match="'adults' and 'dose budget'"):
        vp.solve_pyomo(short(vp.DoseBudget(at_most=0)), adults_get(10))


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_price_of_a_path_constraint_matches_a_nudged_solve_with_held_doses(solver):
    def solve(most):
        def extension(model):
            model.beds = pyo.Constraint(model.time)
            for t in model.time:
                if t <= model.time_at["2025-04-01"]:
                    model.beds[t] = model.people["I", "65+", t] <= most

        held = vp.Strategy("optimal", optimise=[JAB], hold="quarter")
        return vp.solve_pyomo(short(strategies=[vp.Strategy("none"), held]), extension, solver=solver)

    solution = solve(138)
    assert rows(solution, "beds")["used"].max() == pytest.approx(138, rel=2e-4)
    assert solution.states("optimal")["I", "65+"][:"2025-04-01"].max() <= 138 * (1 + 1e-6)
    gain = (objective(solve(139)) - objective(solve(137))) / 2
    assert rows(solution, "beds")["shadow_price"].sum() == pytest.approx(gain, rel=0.02)


def with_a_state(model):
    model.stock = pyo.Var(model.time)
    model.draw = dae.DerivativeVar(model.stock)


@pytest.mark.parametrize(
    ("extension", "message"),
    [
        (pyo.ConcreteModel(), "Give a function"),
        (lambda m: m.limits.deactivate(), r"removed limits\[capacity"),
        (lambda m: m.loss.set_value(given(m, "65+")), "changed or removed loss"),
        (lambda m: m.add_component("aim", pyo.Objective(expr=given(m, "65+"))), "Set objective="),
        (lambda m: m.add_component("open", pyo.Var(within=pyo.Binary)), "open is discrete"),
        (lambda m: m.add_component("capacity", pyo.Constraint(expr=given(m, "65+") <= 1)), "Rename"),
        (lambda m: m.people["S", "65+", 0].fix(1), "settled"),
        (lambda m: m.count("death"), "Did you mean 'deaths'"),
        (lambda m: m.count("deaths", "2025-02-10"), "first day of a period"),
        (lambda m: m.count("doses", programmes=["jab"]), "Programme objects"),
        (with_a_state, "DerivativeVar"),
        (lambda m: m.add_component("c", pyo.Constraint(expr=pyo.Expr_if(given(m, "65+") <= 1, 1, 2) <= 1)), "smooth"),
    ],
)
def test_what_cannot_be_honoured_is_refused(extension, message):
    with pytest.raises(vp.InputError, match=message):
        vp.solve_pyomo(short(), extension)


def test_a_count_beyond_the_model_is_refused():
    model = vp.pyomo_model(short(objective=vp.NetBenefit(over="planning")), "optimal")
    with pytest.raises(vp.InputError, match="stop on 2025-05-01"):
        model.count("deaths")
