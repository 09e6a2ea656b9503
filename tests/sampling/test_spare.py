import os
import time

import loky
import pandas as pd
import pytest
from examples import JAB, town

import vaxplan as vp
from vaxplan.sampling import spare
from vaxplan.solution.solving import plans_of

pytestmark = pytest.mark.skipif(loky.cpu_count() < 2, reason="needs a second core")


@pytest.fixture
def ready():
    with spare.spare_cores("vaxplan.solution.solving"):
        spare._spare.get().ready.result()
        yield


def test_another_process_takes_steps_from_the_end_and_hands_back_our_own_objects(ready):
    def work(item):
        time.sleep(0.3)
        return item, os.getpid(), JAB

    items, processes, programmes = zip(*spare.shared_out(work, "abc", [JAB]), strict=True)
    assert items == ("a", "b", "c")
    assert processes[0] == os.getpid() != processes[-1]
    assert all(programme is JAB for programme in programmes)


def test_an_error_elsewhere_is_raised_here(ready):
    def work(item):
        time.sleep(0.2)
        if item:
            raise vp.InputError(f"in {os.getpid()}")

    with pytest.raises(vp.InputError, match=f"in {os.getpid()}"):
        spare.shared_out(work, [0, 0, 1])


@pytest.mark.slow
def test_strategies_solved_side_by_side_give_the_same_tables():
    budgets = [vp.Strategy(f"{n} doses", optimise=[JAB], limits=[vp.DoseBudget(at_most=n)]) for n in (5e4, 1e5, 15e4)]
    problem = town(strategies=[vp.Strategy("none"), *budgets])
    with spare.spare_cores("vaxplan.solution.solving"):
        spare._spare.get().ready.result()
        together = vp.solve(problem)
    assert all(plan.problem is problem for plan in plans_of(together).values())
    for name, table in vp.solve(problem).tables.items():
        pd.testing.assert_frame_equal(together.tables[name], table)
    assert vp.psa(together, 8).psa["draw"].nunique() == 8
