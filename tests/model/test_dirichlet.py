import pickle

import numpy as np
import pytest
from scipy import stats
from steady import DRIVE, NONE, steady

import vaxplan as vp

SHARES = vp.Dirichlet("route", {"clinic": 60, "school": 30, "outreach": 10}, size=20)


def priced_by(shares):
    """Each perspective's cost is one share, and the last is their sum."""
    prices = {**{name: shares[name] for name in shares.value}, "sum": sum(shares)}
    costs = [vp.Cost(name, price / 12_000, per="doses", perspectives=name) for name, price in prices.items()]
    return steady(strategies=[NONE, DRIVE], costs=costs, perspectives=list(prices), limits=[])


def test_drawn_shares_add_up_to_one_and_have_the_dirichlet_moments():
    result = vp.psa(priced_by(pickle.loads(pickle.dumps(SHARES))), draws=4000, workers=1, wtp=1)
    drawn = result.psa.query("strategy == 'drive'").pivot_table("cost", "draw", "perspective")
    shares, right = drawn[["clinic", "school", "outreach"]], stats.dirichlet([12, 6, 2])
    np.testing.assert_allclose(drawn["sum"], 1)
    np.testing.assert_allclose(shares.mean(), right.mean(), rtol=0.01)
    np.testing.assert_allclose(shares.cov(), right.cov(), rtol=0.1)


def test_one_way_analysis_moves_a_share_across_its_own_interval():
    table = vp.sensitivity(priced_by(SHARES), "route[school]", points=2, workers=1).one_way
    ends = table.query("perspective == 'school'")["incremental_cost"].iloc[[0, -1]]
    assert ends.tolist() == pytest.approx(stats.beta(6, 14).interval(0.95))
