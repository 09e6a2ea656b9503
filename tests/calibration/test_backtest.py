import numpy as np
import pandas as pd
import pytest
from outbreak import quick, said
from scipy import stats

import vaxplan as vp
from vaxplan.calibration.scores import _naive, crps

S, R = vp.compartments("S R")
RISK = vp.Parameter("risk", 50, unit="per year", range=(1, 10_000))
YEARS = range(2015, 2025)


def problem_with(rate):
    """Cases a year are the rate itself."""
    flows = [vp.Tally("cases", rate * S), vp.Flow("deaths", S, R, rate=vp.per_year(0))]
    model = vp.Model(vp.Population({"0+": 1}), flows=flows, initial={S: 1}, start=2015)
    return vp.Problem(model, start=2025, horizon=vp.years(2))


def counts(values, **options):
    return vp.Counts("cases", {"year": YEARS, "count": values}, **{"likelihood": "poisson"} | options)


def test_a_steady_rate_is_forecast_by_the_mean_so_far_and_scored_against_last_year(tmp_path):
    values = np.array([400, 440, 380, 420, 360, 410, 390, 430, 370, 900])
    fit = quick(counts(values), ["risk"], problem_with(RISK), backtest=2022)
    rows = fit.backtest.query("ahead == 1")
    assert rows["origin"].dt.year.tolist() == rows["period_start"].dt.year.tolist() == [2022, 2023, 2024]
    assert rows["naive"].tolist() == [390, 430, 370]
    means = np.array([values[:n].mean() for n in (7, 8, 9)])
    assert rows["forecast"].tolist() == pytest.approx(means, rel=0.015)
    # A new count has its own Poisson variance, and that of the mean of n.
    widths = 2 * 1.96 * np.sqrt(means * (1 + 1 / np.array([7, 8, 9])))
    assert (rows["high"] - rows["low"]).tolist() == pytest.approx(widths, rel=0.1)
    scores = fit.backtest_scores.set_index("periods_ahead")
    assert scores["forecasts"].to_dict() == {1: 3, 2: 2, 3: 1}
    assert scores.loc[1, "naive_error_percent"] == pytest.approx(100 * (40 + 60 + 530) / 1700)
    assert scores.loc[1, ["closer_than_naive", "within_interval"]].tolist() == [3, 2]
    assert fit.estimates["value"].item() == pytest.approx(values.mean())
    vp.save(fit, tmp_path)
    assert vp.load(tmp_path).plot("backtest").axes[0].get_title("left") == "Cases"


def test_nothing_after_an_origin_reaches_its_forecast_not_even_through_a_path():
    def forecast(later):
        values = [400, 520, 610, 480, 2000, 350, 300, 420, *later]
        past = {y: vp.Parameter(f"level_{y}", v, range=(10, 1e5)) for y, v in zip(YEARS, values, strict=True)}
        problem = problem_with(vp.per_year(1) * vp.RandomPath("level", past, until=2027, outbreaks=[2019]))
        return quick(counts(values), [p.name for p in past.values()], problem, backtest=2023).backtest

    calm, wild = forecast([400, 400]), forecast([9000, 30])
    columns = ["forecast", "low", "high", "naive"]
    pd.testing.assert_frame_equal(*(t.query("origin == '2023-01-01'")[columns] for t in (calm, wild)), rtol=1e-3)
    first = calm.iloc[0]
    assert first["low"] < 350 < first["forecast"] < 520 and first["high"] > 1500  # an outbreak may come again
    assert wild["forecast"].iloc[-1] > calm["forecast"].iloc[-1]


def test_a_parameter_that_only_later_data_bear_on_does_not_keep_its_declared_value():
    jump = vp.Parameter("jump", 5, range=(1, 100))
    problem = problem_with(RISK * vp.stepwise({2015: 1, 2024: jump}))
    fit = quick(counts([400] * 9 + [2000]), ["risk", "jump"], problem, backtest=2024)
    row = fit.backtest.iloc[0]
    assert [row["low"], row["forecast"], row["high"]] == pytest.approx(
        400 * 100 ** np.array([0.025, 0.5, 0.975]), rel=0.2
    )
    assert "no data yet bore on jump" in said(fit)


def test_a_model_that_misses_a_trend_is_said_to_be_worse_and_too_sure():
    reported = vp.Parameter("reported", 0.5, range=(0.01, 1))  # so that no draw changes the simulation
    data = counts(np.arange(100, 1100, 100), reporting=reported)
    fit = quick(data, ["reported"], problem_with(vp.per_year(2000)), backtest=2023)
    assert fit.backtest.query("ahead == 1")["forecast"].tolist() == pytest.approx([450, 500], rel=0.02)
    assert "worse than the naive" in said(fit) and "intervals are too narrow" in said(fit)


@pytest.mark.parametrize(("step", "periods", "back"), [("MS", 30, 12), ("7D", 120, 52), ("D", 400, 365), ("7D", 20, 1)])
def test_the_naive_forecast_is_from_a_year_before_or_else_the_latest(step, periods, back):
    dates = pd.date_range("2021-01-01", periods=periods + 1, freq=step)
    earlier = pd.DataFrame({"period_start": dates[:-1], "observed": np.arange(periods)})
    assert _naive(earlier, dates[-1]) == periods - back


def test_the_ranked_probability_score_is_that_of_the_closed_form():
    draws, z = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000), 0.7
    expected = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5  # Gneiting and Raftery 2007
    assert crps(draws, z) == pytest.approx(expected, rel=1e-3)
    assert crps(np.full(5, 3.0), 1) == pytest.approx(2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backtest": 2015}, "both before and after"),
        ({"backtest": 2030}, "both before and after"),
        ({"backtest": 2020, "until": 2022}, "not both"),
    ],
)
def test_a_back_test_without_data_on_both_sides_is_refused(options, message):
    with pytest.raises(vp.InputError, match=message):
        quick(counts([400] * 10), ["risk"], problem_with(RISK), **options)
