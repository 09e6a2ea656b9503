import numpy as np
import pandas as pd
import pytest
from examples import town
from scipy import stats

import vaxplan as vp
from vaxplan.sampling.draws import MOST_DRAWS, draw_parameters


def priced(**distributions):
    parameters = [vp.Parameter(name, 10, distribution=d) for name, d in distributions.items()]
    return town(costs=[vp.Cost(p.name, p, per="doses") for p in parameters])


@pytest.mark.parametrize("sampling", ["lhs", "sobol"])
def test_every_stratum_of_every_parameter_gets_one_draw(sampling):
    draws = draw_parameters(priced(a=vp.Uniform(0, 64), b=vp.Gamma(cv=0.5)), 64, 3, sampling)
    assert sorted(draws["a"].astype(int)) == list(range(64))
    assert sorted((64 * stats.gamma(4, scale=2.5).cdf(draws["b"])).astype(int)) == list(range(64))


@pytest.mark.parametrize("sampling", ["lhs", "sobol", "random"])
def test_draws_hang_on_the_seed_and_not_on_the_order_of_declaration(sampling):
    a, b = vp.Uniform(0, 20), vp.Gamma(cv=0.5)
    draws = draw_parameters(priced(a=a, b=b), 2000, 1, sampling)
    pd.testing.assert_frame_equal(draws, draw_parameters(priced(b=b, a=a), 2000, 1, sampling), check_exact=True)
    assert not np.isin(draws["a"], draw_parameters(priced(a=a, b=b), 2000, 2, sampling)["a"]).any()
    assert abs(draws.corr().to_numpy() - np.eye(draws.shape[1])).max() < 0.08


def test_adding_a_parameter_leaves_the_draws_of_the_others():
    one = draw_parameters(priced(b=vp.Gamma(cv=0.5)), 50)
    assert one.equals(draw_parameters(priced(a=vp.Uniform(0, 20), b=vp.Gamma(cv=0.5)), 50).drop(columns="a"))


def test_joint_draws_are_taken_whole_and_evenly():
    joint = pd.DataFrame({"transmission": [0.016, 0.017, 0.018], "infectious_period": [9, 8, 7]})
    draws = draw_parameters(town(joint_draws=joint), 30)
    assert draws[list(joint)].value_counts().to_dict() == {(0.016, 9): 10, (0.017, 8): 10, (0.018, 7): 10}
    after = draw_parameters(town(joint_draws=joint).set(transmission=0.03), 300)
    assert after["transmission"].mean() == pytest.approx(0.03, rel=1e-3)
    assert set(after["infectious_period"]) == {7, 8, 9}


def test_a_value_that_is_set_recentres_its_distribution_or_fixes_it():
    problem = priced(a=vp.Gamma(cv=0.1), b=vp.Uniform(5, 15), c=vp.Triangular(5, 15), d=vp.Normal(interval=(8, 12)))
    draws = draw_parameters(problem.set(a=40, b=12, c=0, d=11), 1000)
    assert (draws["a"].mean(), draws["a"].std()) == pytest.approx((40, 4), rel=5e-3)
    assert not {"b", "c", "d"} & set(draws)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 0}, "from 1 to 1,000,000"),
        ({"draws": MOST_DRAWS + 1}, "from 1 to 1,000,000"),
        ({"draws": 2.5}, "whole number"),
        ({"draws": 5, "seed": -1}, "seed"),
        ({"draws": 5, "sampling": "sobel"}, "Did you mean 'sobol'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(vp.InputError, match=message):
        draw_parameters(town(), **options)
