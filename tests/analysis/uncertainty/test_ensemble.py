import numpy as np
import pandas as pd
import pytest
from examples import JAB, town

import vaxplan as vp

PROBLEM = town(strategies=[vp.Strategy("none"), vp.Strategy("campaign", fixed=[vp.Campaign(JAB, 150_000)])])
SETS = pd.DataFrame({"transmission": [0.020, 0.014, 0.017, 0.025, 0.016], "dose_price": [10, 50, 20, 15, 40]})


def test_quartiles_are_those_of_separate_solves():
    table = vp.quartiles(PROBLEM.replace(joint_draws=SETS), "deaths", workers=1).quartiles
    found = table[table["strategy"] == "campaign"].set_index("quantity").drop(columns="strategy")
    runs = []
    for values in SETS.to_dict("records"):
        solution = vp.solve(PROBLEM.set(values))
        deaths = solution.totals.query("outcome == 'deaths'").set_index("strategy")["value"]
        runs.append(solution.cea.set_index("strategy")[["cost", "effect"]].assign(deaths=deaths))
    totals = np.array([run.loc["campaign"] for run in runs])
    changes = totals - np.array([run.loc["none"] for run in runs])
    expected = np.hstack([np.sort(sample, axis=0)[[2, 1, 3]].T for sample in (totals, changes)])
    assert list(found.index) == ["healthcare cost", "effect", "deaths"]
    assert found.to_numpy() == pytest.approx(expected, rel=1e-3)


def test_it_needs_sets_that_all_run():
    with pytest.raises(vp.InputError, match="no parameter sets"):
        vp.quartiles(PROBLEM)
    with pytest.raises(vp.InputError, match=r"1 of 2 parameter sets cannot be run: in row 2"):
        vp.quartiles(PROBLEM.replace(joint_draws=pd.DataFrame({"transmission": [0.02, -1]})), workers=1)
