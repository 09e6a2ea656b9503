import numpy as np
import pandas as pd
import pytest
from economics.psa_samples import sample
from scipy.stats import norm, qmc

from vaxplan import InputError, evpi, evppi


def normals(names, draws=8192):
    values = norm.ppf(qmc.Sobol(len(names), rng=1).random(draws))
    return pd.DataFrame(values, columns=list(names)).rename_axis("draw")


def gain_of(values):
    return sample(old=(0, 0), new=(0, np.asarray(values)))


def unit_loss(mean, sd):
    return sd * norm.pdf(mean / sd) - abs(mean) * norm.cdf(-abs(mean) / sd)


def test_linear_normal_model_at_many_thresholds():
    p, wtp = normals("abc"), np.array([5, 10, 20])
    table = sample(old=(0, -3), new=(10 + 8 * p.a.values, (-2 + p.b + 0.5 * p.c).values))
    ours = evppi(table, p, ["a", "b", ["a", "b"]], wtp).set_index("parameters").value
    for name, sd in {"a": 8, "b": wtp, "a + b": np.hypot(8, wtp)}.items():
        np.testing.assert_allclose(ours[name], unit_loss(wtp - 10, sd), rtol=0.01)


@pytest.mark.parametrize(
    ("gain", "group", "exact"),
    [
        (lambda p: p.a**2 - 1 + p.d, "a", 2 * norm.pdf(1)),
        (lambda p: p.a * p.b + p.d, "ab", 1 / np.pi),
        (lambda p: p.a * p.b * p.c + p.d, "abc", (2 / np.pi) ** 1.5 / 2),
        (lambda p: np.sin(2 * np.pi * norm.cdf(p.a)) + p.d, "a", 1 / np.pi),
    ],
)
def test_curves_and_interactions(gain, group, exact):
    p = normals("abcd")
    assert evppi(gain_of(gain(p)), p, [list(group)], 1).value.item() == pytest.approx(exact, rel=0.03)


def test_skewed_discrete_repeated_and_constant_parameters():
    p = normals("ab")
    p = p.assign(skewed=1e9 * np.exp(1.5 * p.a), switch=p.a > 0, copy=2 * p.a, fixed=0.1)
    ours = evppi(gain_of(p.a + p.b), p, ["skewed", "switch", ["a", "copy", "fixed"], "fixed"], 1)
    np.testing.assert_allclose(ours.value, [norm.pdf(0)] * 3 + [0], rtol=0.02)


def test_three_strategies_and_one_that_is_wild_and_hopeless():
    p = normals("abc")
    table = sample(x=(0, 0), y=(0, (p.a + p.b).values), z=(0, -p.a.values), wild=(1e6 + 1e4 * p.c.values, 0))
    assert evppi(table, p, "a", 1).value.item() == pytest.approx(np.sqrt(2 / np.pi), rel=0.01)


def test_idle_parameters_are_worth_little():
    rng = np.random.default_rng(0)
    p, gain = pd.DataFrame(rng.normal(size=(1000, 30))).rename_axis("draw"), rng.normal(size=1000)
    table = gain_of(gain - gain.mean())  # indifference, where noise counts the most
    assert evppi(table, p, None, 1).value.mean() < 0.05 * evpi(table, 1).value.item()


@pytest.mark.parametrize("seed", range(8))
def test_bounded_by_evpi_and_free_of_order(seed):
    rng = np.random.default_rng(seed)
    p = pd.DataFrame(rng.lognormal(size=(200, 3)), columns=list("abc")).rename_axis("draw").reset_index()
    table = sample(x=(p.a, -p.b), y=(1 / p.b, -p.c * p.a), z=(p.c > 1, -2.0), twin=(p.a, -p.b))
    wtp = [0, 0.5, 3]
    ours = evppi(table, p, {"one": "a", "all": ["a", "b", "c"]}, wtp)
    assert ours.value.between(0, ours.wtp.map(evpi(table, wtp).set_index("wtp").value)).all()
    shuffled = evppi(table[::-1], p.sample(frac=1, random_state=0), {"one": "a", "all": ["c", "a", "b"]}, wtp)
    pd.testing.assert_frame_equal(ours, shuffled, check_exact=True)


@pytest.mark.parametrize("others", [{}, {"twin": (1, 1)}, {"worse": (9, -9)}])
def test_information_is_worthless_without_a_real_choice(others):
    p = normals("a", 64)
    table = sample(only=(np.ones(64), 1), **others)
    assert evppi(table.assign(cost=table.cost + np.resize(p.a, len(table))), p, "a", 1).value.item() == 0


@pytest.mark.parametrize(
    ("spoil", "groups", "message"),
    [
        (lambda p: p, ["aa"], "Unknown parameter 'aa'"),
        (lambda p: p, [[]], "at least one parameter"),
        (lambda p: p.reset_index(drop=True), "a", "need a column 'draw'"),
        (lambda p: p.iloc[1:], "a", "no row for draw 0"),
        (lambda p: pd.concat([p, p]), "a", "more than one row for draw 0"),
        (lambda p: p.assign(a=np.nan), "a", "The a of draw 0"),
    ],
)
def test_bad_parameters_are_refused(spoil, groups, message):
    p = normals("a", 64)
    with pytest.raises(InputError, match=message):
        evppi(gain_of(p.a), spoil(p), groups, 1)


def test_too_few_draws_are_refused():
    p = normals("a", 16)
    with pytest.raises(InputError, match="at least 50 draws"):
        evppi(gain_of(p.a), p, "a", 1)
