"""Use an installed vaxplan as a newcomer would, so that each dependency does some work. Run it in an empty folder."""

import pandas as pd

import vaxplan as vp
from vaxplan.cli import main
from vaxplan.cli.app import COMMANDS


def run(line):
    print(f"vaxplan {line}", flush=True)
    assert main(line.split()) == 0, line


for command in COMMANDS:
    run(f"{command} --help")
run("new plan.py --country Kenya --year 2027")
run("solve plan.py --out solved")
run("psa plan.py --draws 600 --workers 2 --out drawn")
assert vp.load("drawn").psa["draw"].nunique() == 600
assert len(vp.read_table("solved/tables.xlsx", "schedule", sheet="allocation"))

problem = vp.load_problem("plan.py")
assert vp.solve(problem, ["optimal"], method="pyomo").allocation["doses"].sum() > 0

# Dates after 2262 overflow a count of nanoseconds.
late = vp.solve(problem.replace(start=2261), ["even"])
assert vp.load(vp.save(late, "late")).series["period_start"].max() > pd.Timestamp("2263-01-01")
