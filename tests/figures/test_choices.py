import numpy as np
import pandas as pd
import pytest
from examples import JAB, town
from showcase import plain

import vaxplan as vp


def test_each_bar_of_a_comparison_is_its_strategys():
    old = vp.Programme("old", ages="65+", protects=JAB.protects)
    problem = town(strategies=[*town().strategies, vp.Strategy("elderly", optimise=[old])])
    result = vp.compare(problem, "supply", 60_000)
    axes = result.plot().axes[0]
    drawn = {name.get_text(): bar.get_width() for name, bar in zip(axes.get_yticklabels(), axes.patches, strict=True)}
    gains = result.cea.set_index("strategy")["incremental_effect"].drop("none")
    assert axes.get_title("left") == "DALYs averted" and drawn == pytest.approx(gains.to_dict())


def test_the_frontier_has_its_curve_the_fixed_strategies_and_the_worthwhile_budget():
    rush = vp.Strategy("rush", fixed=[vp.Campaign(JAB, 150_000, ages="65+", start="2025-01", until="2025-02")])
    problem = town(vp.Capacity(120_000, per="month"), wtp=500, strategies=[*town().strategies, rush])
    result = vp.frontier(problem, [0, 3e6, 8e6])
    table, (buys, costs) = result.frontier.set_index("strategy"), result.plot().axes
    curve, none, rushed, worthwhile = buys.lines
    assert curve.get_xydata().tolist() == table.loc["optimal", ["budget", "incremental_effect"]].to_numpy().tolist()
    assert rushed.get_xydata()[0] == pytest.approx([3e6, table.loc["rush", "incremental_effect"]])
    assert rushed.get_markerfacecolor() == "none" != none.get_markerfacecolor()
    budget = worthwhile.get_xdata()[0]
    assert budget == result.run["frontier"]["worthwhile_budget"]
    assert costs.lines[0].get_xydata()[-2:].tolist() == [[x, table["icer"].max()] for x in (budget, 8e6)]
    totals = result.plot("frontier_allocation").axes[0].lines[0].get_ydata()
    assert totals == pytest.approx(table.loc["optimal", "doses"].tolist(), abs=1)
    assert "cost-saving" in repr(result)


def test_a_schedule_is_drawn_beside_the_optimum():
    dates = pd.to_datetime(["2025-01-01", "2025-02-01"])
    result = vp.evaluate(plain(), pd.DataFrame({"age_group": "65+", "period_start": dates, "doses": [2e4, 5e4]}))
    optimum, schedule, _ = result.plot().axes[1].lines
    assert schedule.get_ydata()[:4] == pytest.approx([0, 2e4, 7e4, 7e4])
    assert optimum.get_ydata()[-1] == pytest.approx(180_000)
    assert "Objective worse by (USD)" in repr(result)


def test_the_mean_gain_of_a_robust_plan_is_the_tables():
    result = vp.robust(plain(), draws=4, fresh=20, workers=1)
    spread, gain = result.plot().axes
    assert gain.lines[-1].get_xdata()[0] == pytest.approx(result.robustness["mean_gain"].iloc[-1])
    draws = result.robustness_draws.set_index(["strategy", "draw"])["net_benefit"]
    assert spread.lines[0].get_xydata()[100] == pytest.approx([np.median(draws["optimal"] - draws["none"]), 0.5])


def test_a_plan_for_the_worst_draws_is_drawn_on_the_scale_that_defines_them():
    result = vp.robust(plain(), draws=4, tail=0.5, fresh=20, workers=1)
    draws = result.robustness_draws.set_index(["strategy", "draw"])["net_benefit"]
    assert result.plot().axes[0].lines[0].get_xdata()[0] == pytest.approx(draws["optimal"].min())
