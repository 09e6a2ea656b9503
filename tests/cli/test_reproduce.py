from pathlib import Path

import pandas as pd
import pytest

STUDY = """
def reproduction(problem):
    solution = vp.solve(problem, ["none"])
    price = vp.Published("price", 20, problem.values["dose_price"])
    return vp.reproduction(solution, [price], [vp.Aim.within("the price is within 10%", [price], 0.1)])
"""


def with_hook(text):
    Path("study.py").write_text(Path("town.py").read_text() + text)


def test_a_missed_aim_is_a_result_and_is_saved(vaxplan, undrawn):
    with_hook(STUDY)
    done = vaxplan("reproduce study.py --set dose_price=30 --out found")
    assert done.status == 0
    assert "Missed: the price is within 10%" in done.out
    saved = pd.read_csv("found/reproduction.csv").iloc[0]
    assert saved[["quantity", "published", "ours", "role", "gap"]].tolist() == ["price", 20, 30, "predicted", 0.5]


@pytest.mark.parametrize(
    ("hook", "options", "message"),
    [
        ("", "", "has no published figures"),
        ("def reproduction(problem): pass", "", "gives NoneType"),
        (STUDY, "--strategy none", "Leave out --strategy"),
    ],
)
def test_what_cannot_be_reproduced_is_refused(vaxplan, hook, options, message):
    with_hook(hook)
    done = vaxplan(f"reproduce study.py {options}")
    assert done.status == 2
    assert message in done.err
