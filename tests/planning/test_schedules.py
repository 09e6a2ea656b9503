"""A schedule's rows reach the problem's periods with no dose lost, whatever time each covers."""

import pandas as pd
import pytest

import vaxplan as vp
from vaxplan.errors import VaxplanWarning
from vaxplan.simulation.levers import fixed_levers
from vaxplan.simulation.simulator import Simulator

S, V = vp.compartments("S V")
JAB = vp.Programme("jab", ages=["0-64", "65+"], protects={S: V})


@pytest.fixture
def doses(tmp_path):
    """The doses for ages 65+ in each period, from the text of a file."""

    def doses(text, step="month", **options):
        (tmp_path / "plan.csv").write_text(text)
        own = vp.Strategy("own", fixed=[vp.Schedule(vp.read_table(tmp_path / "plan.csv", "schedule", **options))])
        model = vp.Model(vp.Population({"0-64": 8e5, "65+": 2e5}), flows=[], initial={S: 1})
        strategies = [own, vp.Strategy("best", optimise=[JAB])]
        problem = vp.Problem(model, start=2025, period=step, horizon=vp.months(6), strategies=strategies)
        return fixed_levers(Simulator.of(problem), own).numbers[:, 1]

    return doses


def test_quarters_are_spread_over_their_months(doses):
    assert doses("age,period,doses\n65+,2025-Q1,27000\n65+,2025-Q2,18000\n") == pytest.approx([9000] * 3 + [6000] * 3)


def test_a_month_is_spread_over_weeks_by_their_days(doses):
    assert doses("age,month,doses\n65+,2025-01,3100\n", "week")[:6] == pytest.approx([700] * 4 + [300, 0])


def test_days_and_finer_ages_are_summed(doses):
    days = pd.date_range("2025-01-20", "2025-02-05")
    rows = "".join(f"{age},{day:%Y-%m-%d},10\n" for day in days for age in ("65-79", "80+"))
    assert doses(f"age,date,doses\n{rows}") == pytest.approx([240, 100, 0, 0, 0, 0])


def test_weeks_are_split_between_months(doses):
    found = doses("age,date,doses\n65+,2025-01-20,700\n65+,2025-01-27,700\n")
    assert found[:2] == pytest.approx([1200, 200], rel=0.08) and found.sum() == pytest.approx(1400)


def test_dates_a_quarter_apart_are_spread_only_on_request(doses):
    text = "age,date,doses\n65+,2025-01-01,300\n65+,2025-04-01,600\n"
    with pytest.warns(VaxplanWarning, match="--period quarter"):
        assert doses(text) == pytest.approx([300, 0, 0, 600, 0, 0])
    assert doses(text, period="quarter") == pytest.approx([100] * 3 + [200] * 3)
