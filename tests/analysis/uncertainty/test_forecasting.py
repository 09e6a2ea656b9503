import numpy as np
import pytest
from scipy import stats

import vaxplan as vp

S, R, V = vp.compartments("S R V")
RISK = vp.Parameter("risk", 0.1, unit="per year", distribution=vp.Uniform(0.05, 0.15))


def problem_with(risk=RISK, **changes):
    model = vp.Model(vp.Population({"0+": 1e6}), flows=[vp.Flow("cases", S, R, rate=risk)], initial={S: 1}, start=2023)
    jab = vp.Programme("jab", ages="0+", protects={S: V})
    strategies = [vp.Strategy("none"), vp.Strategy("campaign", fixed=[vp.Campaign(jab, 200_000, until="2025-03")])]
    return vp.Problem(model, **{"start": 2025, "horizon": vp.years(5), "strategies": strategies} | changes)


def test_the_intervals_are_those_of_the_closed_form(tmp_path):
    result = vp.forecast(problem_with())
    table = result.forecast.set_index(result.forecast["period_start"].dt.year)
    assert list(table.index) == list(range(2023, 2030))
    risks = stats.uniform(0.05, 0.1).ppf([0.025, 0.25, 0.5, 0.75, 0.975, 0.5])
    columns = ["lower_95", "lower_50", "median", "upper_50", "upper_95", "base_case"]
    assert table.loc[2025, columns].tolist() == pytest.approx(1e6 * (np.exp(-2 * risks) - np.exp(-3 * risks)), rel=3e-3)
    vp.save(result, tmp_path)
    np.testing.assert_allclose(vp.load(tmp_path).plot().axes[0].lines[0].get_ydata(), table["median"])


def test_it_follows_a_strategy_in_months_if_the_span_is_short():
    solution = vp.solve(problem_with())
    table = vp.forecast(solution, strategy="campaign", until=2026, draws=201).forecast
    assert table["base_case"].tolist() == pytest.approx(solution.counts("cases", "campaign")["0+"].iloc[:36].tolist())
    assert table["median"].tolist() == pytest.approx(table["base_case"].tolist(), rel=0.01)


def test_what_cannot_be_forecast_is_refused():
    costs = [vp.Cost("care", vp.Parameter("price", 5, distribution=vp.Gamma(cv=0.1)), per="cases")]
    with pytest.raises(vp.InputError, match="Nothing that changes the simulation"):
        vp.forecast(problem_with(vp.per_year(0.1), costs=costs))
    with pytest.raises(vp.InputError, match="within the horizon, which ends on 2030-01-01"):
        vp.forecast(problem_with(), until=2040)
    with pytest.raises(vp.InputError, match="Did you mean 'cases'"):
        vp.forecast(problem_with(), "case")


def test_what_makes_the_intervals_too_narrow_is_said():
    path = vp.RandomPath("x", {2022: 1.0, 2023: 1.2, 2024: 0.9}, until=2027)
    problem = problem_with(vp.Parameter("level", 0.1, unit="per year") * path, fitted={"level": 0.12})
    with pytest.warns(vp.VaxplanWarning, match="certain from 2027"):
        short, long = (str(vp.forecast(problem, until=until, draws=40)) for until in (2027, 2030))
    assert "fitted values of level are taken as certain" in short
    assert "not drawn from 2027" in long and "not drawn" not in short
