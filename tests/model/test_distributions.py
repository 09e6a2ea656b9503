import pickle

import numpy as np
import pytest
from scipy import stats

from vaxplan import Beta, Dirichlet, Gamma, InputError, LogNormal, Normal, Parameter, Triangular, Uniform

Q = np.array([0.001, 0.025, 0.3, 0.5, 0.9, 0.999])
FAMILIES = [Normal, LogNormal, Gamma, Beta]


@pytest.mark.parametrize(
    ("ours", "centre", "theirs"),
    [
        (Normal(cv=0.5), -4, stats.norm(-4, 2)),
        (Gamma(se=50), 100, stats.gamma(4, scale=25)),
        (Gamma(mean=100, cv=0.5), 7, stats.gamma(4, scale=25)),
        (Beta(se=0.2), 0.4, stats.beta(2, 3)),
        (LogNormal(cv=np.sqrt(np.e - 1)), np.exp(0.5), stats.lognorm(1)),
        (Uniform(2, 6), 3, stats.uniform(2, 4)),
        (Triangular(2, 6), 3, stats.triang(0.25, 2, 4)),
        (Triangular(2, 6, mode=6), 3, stats.triang(1, 2, 4)),
    ],
)
def test_quantiles_match_scipy(ours, centre, theirs):
    np.testing.assert_allclose(ours.quantile(Q, centre), theirs.ppf(Q), rtol=1e-10)
    assert pickle.loads(pickle.dumps(ours)) == ours


@pytest.mark.parametrize("family", FAMILIES)
def test_draws_have_the_mean_and_error_asked_for(family):
    draws = family(se=0.05).quantile((np.arange(20_000) + 0.5) / 20_000, 0.2)
    np.testing.assert_allclose([draws.mean(), draws.std()], [0.2, 0.05], rtol=1e-3)


@pytest.mark.parametrize("level", [0.5, 0.95])
@pytest.mark.parametrize("interval", [(0.2, 0.6), (1e-6, 1e-4), (0.95, 0.999), (0.01, 0.99), (0.5, 0.501)])
@pytest.mark.parametrize("family", FAMILIES)
def test_an_interval_fixes_the_tails(family, interval, level):
    tails = np.array([1 - level, 1 + level]) / 2
    np.testing.assert_allclose(family(interval=interval, level=level).quantile(tails, 0.3), interval, rtol=1e-7)


@pytest.mark.parametrize("fixed", [Gamma(cv=0.2), Beta(se=0), Uniform(0, 0), Triangular(0, 0)])
def test_no_spread_gives_the_value_itself(fixed):
    assert (fixed.quantile(Q, 0.0) == 0).all()


def test_descriptions():
    assert Normal(se=1000).describe(5000) == "Normal, mean 5,000, SE 1,000 (95% interval 3,040 to 6,960)"
    assert Triangular(1, 4).describe(2) == "Triangular, 1 to 4, mode 2"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (Gamma, "exactly one"),
        (lambda: Gamma(se=1, cv=1), "exactly one"),
        (lambda: Gamma(se=-1), "negative"),
        (lambda: Gamma(se="1"), "finite number"),
        (lambda: Gamma(cv=0.2).quantile(Q, -1), "cannot have a mean of -1"),
        (lambda: Beta(mean=0.5, se=0.5), "SE below 0.5"),
        (lambda: Parameter("p", 0.15, distribution=Beta(interval=(10, 20))), "between 0 and 1"),
        (lambda: Parameter("p", 85, unit="%", distribution=Beta(interval=(70, 120))), "between 0 and 100"),
        (lambda: Beta(interval=(20, 10)), "lower end first"),
        (lambda: Dirichlet("s", {"a": 0.8, "b": 0.2}), "add size="),
        (lambda: Dirichlet("s", {"a": 8, "b": 0}), "never seen"),
        (lambda: Dirichlet("s", {"a": 8, "b": 2})["c"], "Unknown category"),
        (lambda: Normal(interval=(2, 1)), "lower end first"),
        (lambda: Normal(interval=(1, 2), level=95), "like 0.95"),
        (lambda: Normal(interval=(1, 2), mean=1), "Leave the mean out"),
        (lambda: Uniform(2, 1), "lower end first"),
        (lambda: Uniform(0, np.inf), "finite number"),
        (lambda: Triangular(0, 1).quantile(Q, 2), "mode at 2"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()
