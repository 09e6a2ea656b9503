"""A PSA by general integrators. Each draw's run-in serves all plans, and steps break only where an input jumps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import casadi as ca
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import vaxplan as vp
from vaxplan.arrays import Floats
from vaxplan.compilation import Compiled
from vaxplan.model.scope import evaluate
from vaxplan.simulation.horizon import REACH, reaching

from .hepatitis import Constants, calendar, event_weights, initial, rates, scalars

# Of the settings tried, these were the quickest to keep costs and effects within 1e-4. RK45 and LSODA were slower
# than RK23, and CVODES's default direct linear solver took four times as long as GMRES.
_SCIPY: dict[str, Any] = {"method": "RK23", "rtol": 1e-4, "atol": 1e-2}
_CVODES = {"reltol": 3e-7, "abstol": 1e-2, "quad_err_con": True, "newton_scheme": "gmres", "use_preconditioner": False}
Simulator = Callable[[], Floats]  # gives draws x plans x (the cost under each perspective, then the effect)


@dataclass(frozen=True)
class Sample:
    """Some draws of the parameters, and each plan's inputs: its doses, then the drivers, for each month."""

    constants: Constants
    weights: Floats  # draws x totals x events
    discount: Floats
    horizon: Floats
    edges: Floats
    run_in: int
    inputs: Floats
    start: Floats

    @classmethod
    def of(cls, problem: vp.Problem, plans: list[Floats], draws: pd.DataFrame) -> Self:
        values = problem.values | {str(name): draws[name].to_numpy() for name in draws}
        population, n = problem.model.population, len(draws)
        valuation = Compiled.of(reaching(problem, 100)).valuation.at(values | {REACH: 0})
        totals = [weights.terms[0][1] for weights in (*map(valuation.cost, problem.perspectives), valuation.effect())]
        weights = np.stack([np.broadcast_to(event_weights(problem, w), (n, 22)) for w in totals], axis=1)
        quantities = problem.discounting.cost, problem.horizon
        discount, horizon = (np.broadcast_to(evaluate(q, population, values)[:, 0], n) for q in quantities)
        (edges, drivers), run_in = calendar(problem, horizon.max()), problem.timeline.planning.start
        doses = [np.pad(plan, ((run_in, len(drivers) - run_in - len(plan)), (0, 0))) for plan in plans]
        inputs = np.array([np.hstack([plan, drivers]) for plan in doses])
        return cls(Constants.of(problem, values), weights, discount, horizon, edges, run_in, inputs, initial(problem))


def with_scipy(sample: Sample) -> Simulator:
    def run(i: int, y: Floats, inputs: Floats, edges: Floats) -> Floats:
        c, weights, discount = sample.constants.draw(i), sample.weights[i], sample.discount[i]

        def slope(t: float, y: Floats, given: Floats) -> Floats:
            dx, events = rates(t, y[:72], given[:4], given[4:], c)
            return np.concatenate([dx, np.exp(-discount * t) * (weights @ events)])

        jumps = [0, *1 + np.flatnonzero(np.diff(inputs[: len(edges) - 1], axis=0).any(axis=1)), len(edges) - 1]
        for first, last in pairwise(jumps):
            span, step = (edges[first], edges[last]), edges[first + 1] - edges[first]
            y = solve_ivp(slope, span, y, args=(inputs[first],), first_step=step, **_SCIPY).y[:, -1]
        return y

    def draw(i: int) -> list[Floats]:
        y = run(i, np.append(sample.start, np.zeros(3)), sample.inputs[0], sample.edges[: sample.run_in + 1])
        edges, y[72:] = sample.edges[sample.run_in :], 0
        edges = np.append(edges[edges < sample.horizon[i] - 1e-9], sample.horizon[i])
        return [run(i, y, inputs[sample.run_in :], edges)[72:] for inputs in sample.inputs]

    return lambda: np.array([draw(i) for i in range(len(sample.horizon))])


def with_cvodes(sample: Sample) -> Simulator:
    n, run_in, edges = len(sample.horizon), sample.run_in, sample.edges
    drawn = {name: value for name, value in vars(sample.constants).items() if len(value) > 1}
    symbols = {name: ca.SX.sym(name, value.shape[1]) for name, value in drawn.items()}
    constants = replace(sample.constants.draw(0), **{name: scalars(symbol) for name, symbol in symbols.items()})
    t, x, given, discount = (ca.SX.sym(name, size) for name, size in (("t", 1), ("x", 72), ("u", 24), ("r", 1)))
    weights = ca.SX.sym("weights", 22, 3)
    dx, events = rates(scalars(t), scalars(x), scalars(given[:4]), scalars(given[4:]), constants)
    p = ca.vertcat(*symbols.values(), discount, ca.vec(weights))
    ode = {"t": t, "x": x, "u": given, "p": p, "ode": ca.vertcat(*dx)}
    totals = {"quad": ca.exp(-discount * t) * weights.T @ ca.vertcat(*events)}
    before = ca.integrator("before", "cvodes", ode, edges[0], edges[1 : run_in + 1], _CVODES)
    after = ca.integrator("after", "cvodes", ode | totals, 0, edges[run_in + 1 :], _CVODES)

    p = ca.MX.sym("p", p.shape[0])
    start = before(x0=sample.start.ravel(), u=sample.inputs[0, :run_in].T, p=p)["xf"][:, -1]
    running = [after(x0=start, u=inputs[run_in:].T, p=p)["qf"] for inputs in sample.inputs]
    mapped = ca.Function("draw", [p], [ca.vertcat(*running)]).map(n)

    def simulate() -> Floats:
        values = np.column_stack([*drawn.values(), sample.discount, sample.weights.reshape(n, -1)])
        by_month = mapped(values.T).full().reshape(-1, n, len(edges) - run_in - 1).swapaxes(0, 1)
        found = [[np.interp(sample.horizon[i], edges[run_in + 1 :], row) for row in by_month[i]] for i in range(n)]
        return np.reshape(found, (n, len(sample.inputs), -1))

    return simulate
