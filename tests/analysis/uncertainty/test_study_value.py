"""The value of a study, against closed forms, exact sums and the R package voi."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from scipy.stats import qmc

import vaxplan as vp
from vaxplan.cli import main


def points(dimensions, draws=8192):
    return qmc.Sobol(dimensions, rng=1).random(draws).T


def decision(gain, **parameters):
    """Two strategies, of which the second gains this much at a threshold of 1."""
    drawn = pd.DataFrame({"draw": np.arange(len(gain)), **parameters})
    none = drawn[["draw"]].assign(strategy="none", cost=0.0, effect=0.0)
    return pd.concat([none, none.assign(strategy="new", effect=gain)]), drawn


def values(problem, study, sizes=None, **options):
    table, drawn = problem
    return vp.evsi(table, study, sizes, parameters=drawn, **{"wtp": 1} | options)


def normal_case(u):
    p1, p2 = stats.norm(1, 1).ppf(u[0]), stats.norm(0, 2).ppf(u[1])
    return decision(p1 - p2, p1=p1, p2=p2)


def normal_evsi(size):
    s = np.sqrt(size / (size + 1))
    return s * stats.norm.pdf(1 / s) - stats.norm.cdf(-1 / s)


def test_normal_data_give_the_closed_form():
    found = values(normal_case(points(2)), vp.Study(normal={"p1": 1}), [1, 10, 100, 1000]).evsi
    assert found["evsi"].to_numpy() == pytest.approx(normal_evsi(found["size"].to_numpy()), rel=0.03)
    assert (found["evsi"] <= found["evppi"]).all()


def test_the_monte_carlo_error_is_the_scatter_between_samples():
    samples = (normal_case(np.random.default_rng(seed).random((2, 2000))) for seed in range(16))
    found = pd.concat(values(sample, vp.Study(normal={"p1": 1}), 10).evsi for sample in samples)
    assert np.sqrt((((found["evsi"] - normal_evsi(10)) / found["mc_error"]) ** 2).mean()) == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize(
    ("study", "size", "exact", "limit"),
    [
        (vp.Study(binomial="side_effect"), 60, 5583.8, 6298),
        (vp.Study(normal={"logit_quality": 2**0.5}), 100, 1889.1, 2097),
        (vp.Study(binomial=["control", "treated"]), 200, 4115.0, 5917),
        (vp.Study(binomial=["control", "treated"], updates="log_odds_ratio"), 200, 3079.6, 3942),
    ],
)
def test_the_decision_tree_of_ades_lu_and_claxton(study, size, exact, limit):
    u = points(4)
    control, side_effect = stats.beta(15, 85).ppf(u[0]), stats.beta(3, 9).ppf(u[1])
    ratio, quality = stats.norm(-1.5, 3**-0.5).ppf(u[2]), stats.norm(0.6, 6**-0.5).ppf(u[3])
    treated = special.expit(special.logit(control) + ratio)
    gain = (control - treated) * (1_125_000 * (1 - special.expit(quality)) + 200_000) - 15_000 - 175_000 * side_effect
    named = {"side_effect": side_effect, "logit_quality": quality, "log_odds_ratio": ratio}
    found = values(decision(gain, control=control, treated=treated, **named), study, size).evsi
    assert found[["evsi", "evppi"]].to_numpy()[0] == pytest.approx([exact, limit], rel=0.03)


@pytest.mark.parametrize("size", [1, 30, 3000])
def test_poisson_data_with_three_strategies_give_the_conjugate_sum(size):
    """With a Gamma(4, 200) rate, the count is negative binomial and the posterior mean is (4 + x) / (200 + 2n)."""
    rate = stats.gamma(4, scale=1 / 200).ppf(points(1)[0])
    table, drawn = decision(1000 * rate - 19.9, rate=rate)
    table = pd.concat([table, table.query("strategy == 'none'").assign(strategy="all", effect=2000 * rate - 45)])
    counts = np.arange(5000)
    posterior = (4 + counts) / (200 + 2 * size)
    best = np.max([0 * posterior, 1000 * posterior - 19.9, 2000 * posterior - 45], axis=0)
    exact = stats.nbinom(4, 200 / (200 + 2 * size)).pmf(counts) @ best - 0.1
    found = values((table, drawn), vp.Study(poisson={"rate": 2}), size).evsi.iloc[0]
    assert found["evsi"] == pytest.approx(exact, rel=0.03, abs=0.005)


@pytest.mark.parametrize(
    ("measured", "size", "exact"), [(["t1", "t2"], 100, 242.63), (["t2"], 100, 222.39), (["t2"], 1000, 257.0)]
)
def test_the_chemotherapy_sample_of_voi(shared, measured, size, exact):
    problem = [pd.read_csv(shared / "reference" / f"psa_chemo{part}.csv") for part in ("", ".parameters")]
    study = vp.Study(binomial=[f"p_side_effects_{arm}" for arm in measured])
    assert values(problem, study, size, wtp=20_000).evsi["evsi"].item() == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize(("rate", "affected"), [(0, 50_000), (0.035, 5000 * (1 - np.exp(-0.35)) / 0.035)])
def test_the_best_size_is_near_the_peak_of_the_exact_net_gain(rate, affected):
    study = vp.Study(normal={"p1": 1}, fixed_cost=500, unit_cost=2)
    result = values(normal_case(points(2)), study, people=5000, years=10, discount_rate=rate)
    sizes = np.arange(1, 1000)
    exact, best = affected * normal_evsi(sizes) - 500 - 2 * sizes, result.best_size.iloc[0]
    assert exact[best["size"] - 1] > 0.995 * exact.max()
    assert best["net_gain"] == pytest.approx(exact.max(), rel=0.03)
    assert f"best at a size of about {best['size']}" in str(result)
    assert [text.get_text() for text in result.plot().axes[1].texts] == [f"best: {best['size']}"]


def test_a_study_that_cannot_pay_or_cannot_matter_is_called_so():
    table, drawn = normal_case(points(2))
    dear = values((table, drawn), vp.Study(normal={"p1": 1}, fixed_cost=1, unit_cost=1))
    assert "costs more than it is worth at every size" in str(dear) and "give people=" in str(dear)
    sure = values(decision(drawn["p1"] + 9, p1=drawn["p1"]), vp.Study(normal={"p1": 1}))
    assert "worth nothing" in str(sure) and not sure.evsi["evsi"].any()


def test_strategies_may_be_numbered():
    table, drawn = normal_case(points(2, 256))
    numbered, study = table.assign(strategy=(table["strategy"] == "new") + 1), vp.Study(normal={"p1": 1})
    pd.testing.assert_frame_equal(values((numbered, drawn), study, 10).evsi, values((table, drawn), study, 10).evsi)


def test_a_psa_in_percent_is_worth_the_same_as_one_in_shares():
    risk = stats.beta(2, 18).ppf(points(1, 1024)[0])
    table, drawn = decision(risk - 0.1, risk=risk)
    base = vp.cea(table, 1)
    units = pd.DataFrame({"parameter": ["risk[65+]"], "unit": "%"})
    percent = drawn[["draw"]].assign(**{"risk[65+]": 100 * risk})
    psa = vp.Result(base.tables | {"psa_parameters": percent, "parameters": units}, base.run)
    study = vp.Study(binomial="risk")
    assert vp.evsi(psa, study, 50).evsi["evsi"].item() == pytest.approx(
        values((table, drawn), study, 50).evsi["evsi"].item()
    )


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        ({"binomial": "p1"}, {}, "not a probability"),
        ({"poisson": {"p2": 1}}, {}, "not a rate"),
        ({"normal": {"p3": 1}}, {}, "Unknown parameter 'p3'"),
        ({"normal": {"p1": 0}}, {}, "positive"),
        ({"normal": "p1"}, {}, "needs the standard deviation"),
        ({}, {}, "measures nothing"),
        ({"normal": {"p1": 1}}, {"sizes": [10.5]}, "whole numbers"),
        ({"normal": {"p1": 1}}, {"wtp": None}, "willingness to pay"),
        ({"normal": {"p1": 1}}, {"discount_rate": 0.03}, "how many years"),
    ],
)
def test_bad_input_is_refused_with_the_reason(study, options, message):
    with pytest.raises(vp.InputError, match=message):
        values(normal_case(points(2, 64)), vp.Study(**study), **options)


@pytest.mark.slow
def test_the_command_values_a_study_of_a_psa_and_saves_its_figure(solved, tmp_path, capsys):
    from vaxplan.storage.saved import write_result

    psa = vp.psa(solved, 200, workers=1)
    write_result(psa, tmp_path / "psa", {})
    options = ["--normal", "dose_price=30", "--size", "5", "--size", "50", "--unit-cost", "10"]
    assert main(["evsi", str(tmp_path / "psa"), *options, "--out", str(tmp_path / "out")]) == 0
    expected = vp.evsi(psa, vp.Study(normal={"dose_price": 30}, unit_cost=10), [5, 50]).evsi
    assert vp.load(tmp_path / "out").evsi["evsi"].tolist() == pytest.approx(expected["evsi"].tolist())
    assert expected["evsi"].min() > 0 and "best at a size" in capsys.readouterr().out
    assert (tmp_path / "out" / "figures" / "evsi.png").exists()
