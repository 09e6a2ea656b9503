"""Collocation by pyomo.dae, with IPOPT's options as shipped.

pip brings no `ipopt` program, so the .nl file that Pyomo would hand to it goes to the IPOPT in CasADi's wheel.
"""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo import dae
from pyomo.repn.plugins.nl_writer import NLWriter

from vaxplan.arrays import Floats

from .hepatitis import MONTH, SHAPE, Array, Campaign, change, force, reach
from .opti import DEGREE, MILLION


def optimise(campaign: Campaign) -> tuple[Floats, float]:
    """The doses by month and target, and the objective."""
    model, read = _model(campaign), ca.NlpBuilder()
    with TemporaryDirectory() as folder:
        with (path := Path(folder) / "model.nl").open("w", encoding="utf-8") as file:
            variables = NLWriter().write(model, file, linear_presolve=False).variables
        read.import_nl(str(path))
    options = {"expand": True, "print_time": False, "error_on_fail": True, "ipopt": {"print_level": 0, "sb": "yes"}}
    ipopt = ca.nlpsol("ipopt", "ipopt", read, options)
    found = ipopt(x0=read.x_init, lbx=read.x_lb, ubx=read.x_ub, lbg=read.g_lb, ubg=read.g_ub)
    for variable, value in zip(variables, found["x"].nonzeros(), strict=True):
        variable.set_value(value, skip_validation=True)
    shares = np.array([share.value for share in model.share.values()]).reshape(-1, 4)
    return campaign.capacity * shares, MILLION * float(found["f"])


def _model(campaign: Campaign) -> Any:
    guess, drivers, c = campaign.simulated(campaign.even), campaign.drivers[-campaign.months :], campaign.constants
    scale, months = np.maximum(guess.max(axis=0), 1), range(campaign.months)
    states = range(len(scale))

    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(initialize=range(campaign.months + 1))
    m.x, m.cost = pyo.Var(states, m.t), pyo.Var(m.t, initialize=0)
    m.dx, m.dcost = dae.DerivativeVar(m.x, initialize=0), dae.DerivativeVar(m.cost, initialize=0)
    m.share = pyo.Var(months, range(4), bounds=(0, None), initialize=campaign.even[0, 0] / campaign.capacity)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=campaign.months, ncp=DEGREE, scheme="LAGRANGE-RADAU")
    # As variables, the force of infection and the rate of vaccination keep the equations short and sparse.
    m.rates, m.equations = pyo.VarList(), pyo.ConstraintList()

    def named(terms: Array) -> Array:
        sizes = [abs(pyo.value(term)) for term in terms]
        rates = [m.rates.add() for _ in terms]
        for rate, size, term in zip(rates, sizes, terms, strict=True):
            rate.value = 1
            m.equations.add(rate == term / size)
        return _objects(rates) * sizes

    for t in m.t:
        for i in states:
            m.x[i, t].value = guess[int(np.ceil(t)), i] / scale[i]
        if t > 0:
            k = int(np.ceil(t)) - 1
            x = (_objects([m.x[i, t] for i in states]) * scale).reshape(SHAPE)
            doses = _objects([campaign.capacity * m.share[k, j] for j in range(4)])
            dx, events = change(t * MONTH, x, named(force(x, drivers[k], c)), named(reach(x, doses)), drivers[k], c)
            for i, rate in enumerate(dx.flat):
                m.equations.add(m.dx[i, t] == float(MONTH / scale[i]) * rate)
            running = campaign.weights @ np.concatenate([events, doses / MONTH])
            m.equations.add(m.dcost[t] == MONTH / MILLION * running)
    m.x[:, 0].fix()
    m.cost[0].fix()
    m.capacity = pyo.Constraint(months, rule=lambda m, k: sum(m.share[k, :]) <= 1)
    m.budget = pyo.Constraint(expr=sum(m.share.values()) == campaign.budget / campaign.capacity)
    penalty = campaign.smoothing / 2 * campaign.capacity**2 / MILLION * sum(s**2 for s in m.share.values())
    m.objective = pyo.Objective(expr=m.cost[campaign.months] + penalty)
    return m


def _objects(terms: list[Any]) -> Array:
    return np.fromiter(terms, dtype=object)
