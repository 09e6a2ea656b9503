"""Direct collocation in CasADi's Opti, month by month, with IPOPT's options as shipped."""

import casadi as ca
import numpy as np

from vaxplan.arrays import Floats

from .hepatitis import MONTH, Campaign

DEGREE = 2  # with one element a month, as vaxplan chooses for this problem
MILLION = 1e6


def optimise(campaign: Campaign) -> tuple[Floats, float]:
    """The doses by month and target, and the objective."""
    guess, f = campaign.simulated(campaign.even), campaign.function()
    scale, drivers = ca.DM(np.maximum(guess.max(axis=0), 1)), campaign.drivers[-campaign.months :]
    nodes = ca.collocation_points(DEGREE, "radau")
    slopes, _, weights = ca.collocation_coeff(nodes)

    opti = ca.Opti()
    shares = opti.variable(4, campaign.months)
    doses, x = campaign.capacity * shares, ca.DM(guess[0]) / scale
    cost = campaign.smoothing / 2 * ca.sumsqr(doses)
    for k in range(campaign.months):
        z = opti.variable(len(guess[0]), DEGREE)
        opti.set_initial(z, ca.repmat(ca.DM(guess[k + 1]) / scale, 1, DEGREE))
        rise = ca.horzcat(x, z) @ slopes
        for j, node in enumerate(nodes):
            dx, running = f((k + node) * MONTH, z[:, j] * scale, doses[:, k], drivers[k])
            opti.subject_to(rise[:, j] == MONTH * dx / scale)
            cost += MONTH * weights[j] * running
        x = z[:, -1]
    opti.subject_to(ca.vec(shares) >= 0)
    opti.subject_to(ca.sum1(shares) <= 1)
    opti.subject_to(ca.sum1(ca.vec(shares)) == campaign.budget / campaign.capacity)
    opti.set_initial(shares, campaign.even.T / campaign.capacity)
    opti.minimize(cost / MILLION)
    opti.solver("ipopt", {"print_time": False, "detect_simple_bounds": True}, {"print_level": 0, "sb": "yes"})
    found = opti.solve()
    return found.value(doses).T, float(found.value(cost))
