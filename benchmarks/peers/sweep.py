"""The forward-backward sweep (Lenhart and Workman, Optimal Control Applied to Biological Models, 2007).

States run forwards and costates backwards, by Runge–Kutta steps that CasADi differentiates. The Hamiltonian then
gives new doses, which are blended with the old. The capacity and the budget enter through their multipliers.
"""

from typing import Any

import casadi as ca
import numpy as np
from scipy.optimize import brentq

from vaxplan.arrays import Floats

from .hepatitis import MONTH, Campaign

STEPS = 2  # a month
SETTLED = 1e-3  # the usual test: the relative change in the controls
MOST_SWEEPS = 1000


def optimise(campaign: Campaign) -> tuple[Floats, float]:
    """The doses by month and target, and the objective."""
    forwards, backwards = (month.mapaccum(campaign.months) for month in _month(campaign.function()))
    start = ca.DM(campaign.simulated(campaign.even)[0])
    times, drivers = ca.DM(np.arange(campaign.months) * MONTH).T, ca.DM(campaign.drivers[-campaign.months :].T)

    def run(doses: Floats) -> tuple[Any, float]:
        states, costs = forwards(start, doses.T, times, drivers)
        return ca.horzcat(start, states[:, :-1]), float(ca.sum2(costs)) + campaign.smoothing / 2 * (doses**2).sum()

    doses, blend = campaign.even, 0.5
    states, cost = run(doses)
    for _ in range(MOST_SWEEPS):
        _, slopes = backwards(0 * start, *(a[:, ::-1] for a in (states, ca.DM(doses.T), times, drivers)))
        step = _allowed(-slopes.full().T[::-1] / campaign.smoothing, campaign) - doses
        if abs(step).sum() <= SETTLED * doses.sum():
            # Blending never quite reaches a bound, so the Hamiltonian's own doses are usually the better.
            return min((doses, cost), (doses + step, run(doses + step)[1]), key=lambda found: found[1])
        # A fixed blend oscillates on this problem, so it is halved until the objective falls.
        while (tried := run(doses + blend * step))[1] > cost and blend > 1e-6:
            blend /= 2
        doses, (states, cost), blend = doses + blend * step, tried, min(1.5 * blend, 0.5)
    return doses, cost


def _month(f: Any) -> tuple[Any, Any]:
    """One month forwards, with its cost; and backwards, with the Hamiltonian's slope in the doses."""
    t, x, doses, drivers = f.sx_in()
    h, end, cost = MONTH / STEPS, x, 0
    for step in range(STEPS):
        slope, rise = 0 * x, 0
        for node, weight in ((0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1, 1 / 6)):
            slope, running = f(t + (step + node) * h, end + node * h * slope, doses, drivers)
            rise, cost = rise + weight * h * slope, cost + weight * h * running
        end = end + rise
    costate = ca.SX.sym("costate", x.shape[0])
    slopes = ca.gradient(cost + ca.dot(costate, end), ca.vertcat(x, doses))
    return (
        ca.Function("forwards", [x, doses, t, drivers], [end, cost]),
        ca.Function("backwards", [costate, x, doses, t, drivers], [slopes[: x.shape[0]], slopes[x.shape[0] :]]),
    )


def _allowed(wanted: Floats, campaign: Campaign) -> Floats:
    """max(wanted - ν - μ, 0), where ν spends the budget exactly and each month's μ >= 0 keeps to the capacity."""
    full = ((np.sort(wanted)[:, ::-1].cumsum(axis=1) - campaign.capacity) / np.arange(1, 5)).max(axis=1, keepdims=True)

    def doses(price: float) -> Floats:
        return np.asarray(np.maximum(wanted - np.maximum(price, full), 0))

    return doses(brentq(lambda price: doses(price).sum() - campaign.budget, full.min(), wanted.max()))
