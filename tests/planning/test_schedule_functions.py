import pandas as pd
import pytest
from examples import JAB, town

import vaxplan as vp


def test_a_schedule_may_be_made_from_the_values_when_its_strategy_is_run():
    calls = []

    def affordable(values):
        calls.append(values["dose_price"])
        return pd.DataFrame({"age_group": ["65+"], "period_start": ["2025-02-01"], "doses": 1e5 / values["dose_price"]})

    bought = vp.Strategy("bought", fixed=[vp.Schedule(affordable)])
    problem = town(strategies=[vp.Strategy("none"), bought], references=[vp.Strategy("optimal", optimise=[JAB])])
    vp.solve(problem, ["none"])
    assert not calls
    assert vp.solve(problem.set(dose_price=50)).allocation["doses"].sum() == pytest.approx(2000)
