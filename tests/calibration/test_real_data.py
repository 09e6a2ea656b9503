"""Data as they come: people on a date, daily counts with corrections, and counts by group."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import vaxplan as vp

QUICK = {"starts": 1, "profile": False, "workers": 1}
S, I, R = vp.compartments("S I R")


def values(fit):
    return dict(zip(fit.estimates.parameter, fit.estimates.value, strict=True))


def decay(people=None, rate=None, **options):
    """People leave I at a constant rate, so I(t) = N exp(-rate t)."""
    rate = vp.Parameter("rate", 1.0, unit="per year", range=(0.1, 10)) if rate is None else rate
    model = vp.Model(people or vp.Population({"0+": 1e6}), flows=[vp.Flow("cases", I, R, rate=rate)], initial={I: 1})
    return vp.Problem(model, start=2025, horizon=vp.years(1), **options)


def years(dates):
    return np.array([(day.month - 1 + (day.day - 1) / day.days_in_month) / 12 + day.year - 2025 for day in dates])


@pytest.mark.parametrize("period", ["day", "month"])
def test_the_boarding_school_of_1978(shared, period):
    table = vp.read_table(shared / "real-files/influenza_england_1978_school.csv", "cases", columns={"count": "in_bed"})
    beta, gamma = (vp.Parameter(name, 1, unit="per day", range=(0.1, 5)) for name in ("beta", "gamma"))
    flows = [vp.Flow("cases", S, I, rate=beta * I / 763), vp.Flow("recoveries", I, R, rate=gamma)]
    start = "1978-01-21" if period == "day" else "1978-01"
    model = vp.Model(vp.Population({"0+": 763}), flows=flows, initial={S: 762 / 763, I: 1 / 763})
    problem = vp.Problem(model, start=start, period=period, horizon=vp.days(40))
    if period == "month":  # the same days since the first case, on a clock whose January is a twelfth of a year
        table = table.assign(period_start=table.period_start - pd.Timedelta(days=20), period_end=pd.NaT)
    fit = vp.calibrate(problem, vp.Counts(I, table, likelihood="least squares"), ["beta", "gamma"], **QUICK)

    def misses(p):
        def change(_, y):
            return [-p[0] * y[0] * y[1] / 763, p[0] * y[0] * y[1] / 763 - p[1] * y[1]]

        return solve_ivp(change, (0, 14), [762, 1], t_eval=range(1, 15), rtol=1e-9).y[1] - table["count"]

    day = 1 if period == "day" else 365.25 / 12 / 31
    assert [day * value for value in values(fit).values()] == pytest.approx(
        least_squares(misses, [1.5, 0.5]).x, rel=1e-3
    )
    assert day * values(fit)["beta"] == pytest.approx(1.66, rel=0.01)
    assert "in_bed" in fit.run["read"][0]["summary"]


def test_people_over_a_span_are_their_mean():
    table = {"period_start": ["2025-02", "2025-05"], "period_end": ["2025-05", "2025-11"]}
    start, end = np.array([1, 4]) / 12, np.array([4, 10]) / 12
    table["count"] = 1e6 * (np.exp(-2 * start) - np.exp(-2 * end)) / (2 * (end - start))
    fit = vp.calibrate(decay(), vp.Counts([I], table, likelihood="poisson"), "rate", **QUICK)
    assert values(fit)["rate"] == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize(("days", "step", "rows"), [(200, 1, 7), (40, 1, 40), (210, 7, 30)])
def test_counts_finer_than_the_period_are_met_exactly(days, step, rows):
    edges = pd.date_range("2025-01-10", periods=days // step + 1, freq=f"{step}D")
    table = {"period_start": edges[:-1], "period_end": edges[1:], "count": -1e6 * np.diff(np.exp(-3 * years(edges)))}
    fit = vp.calibrate(decay(), vp.Counts("cases", table, likelihood="poisson"), "rate", **QUICK)
    assert len(fit.fit) == rows and fit.fit.observed.sum() == pytest.approx(sum(table["count"]))
    assert fit.fit.expected.to_numpy() == pytest.approx(fit.fit.observed.to_numpy(), rel=1e-4)


def test_a_negative_count_corrects_those_before_it():
    edges = pd.date_range("2025-01", periods=7, freq="MS")
    counts = -1e6 * np.diff(np.exp(-2 * years(edges)))
    counts[1:4] += [3e5, 0, -3e5]  # reported in February, and withdrawn in April
    table = {"period_start": edges[:-1], "period_end": edges[1:], "count": counts}
    fit = vp.calibrate(decay(), vp.Counts("cases", table, likelihood="poisson"), "rate", **QUICK)
    assert fit.fit.period_start.dt.month.tolist() == [1, 2, 5, 6]
    assert values(fit)["rate"] == pytest.approx(2, rel=1e-4)


def test_data_by_group(tmp_path):
    people = vp.Population({"0+": 1e6}).split("region", {"North": 0.25, "South": 0.75})
    rate = vp.Parameter("rate", {"North": 1.0, "South": 1.0}, unit="per year", range=(0.1, 10))
    (tmp_path / "cases.csv").write_text(f"year,Region,cases\n2025,North,{25e4 * (1 - np.exp(-0.5))}\n")
    cases = vp.read_table(tmp_path / "cases.csv", "cases", groups="region")
    sera = {"year": [2025], "group": ["South"], "prevalence": [(1 - np.exp(-2)) / 2]}
    data = [vp.Counts("cases", cases, likelihood="poisson"), vp.Prevalence(I, sera, spread=0.01)]
    fit = vp.calibrate(decay(people, rate), data, "rate", **QUICK)
    assert values(fit) == pytest.approx({"rate[North]": 0.5, "rate[South]": 2}, rel=1e-4)
    assert fit.fit.group.tolist() == ["North", "South"]
    with pytest.raises(vp.InputError, match="Did you mean 'North'"):
        vp.calibrate(decay(people, rate), vp.Counts("cases", cases.assign(region="Nort")), "rate", **QUICK)
