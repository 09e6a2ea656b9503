from pathlib import Path

import pytest
from outbreak import monthly, values

import vaxplan as vp

pytestmark = pytest.mark.usefixtures("undrawn")
QUICK = "--starts 1 --no-profile --workers 1 --out fit"
HOOK = """
def calibration(problem, data, **options):
    return vp.calibrate(problem, vp.Counts("cases", vp.read_table(data, "cases")), "infectious_period", **options)
"""


def write(name, outcome, share=1.0):
    table = monthly(outcome)
    table = table.assign(month=table.period_start.dt.strftime("%Y-%m"), count=(share * table["count"]).round())
    table[["month", "age_group", "count"]].to_csv(name, index=False)


def test_flags_say_what_to_fit_and_the_fit_feeds_other_commands(vaxplan):
    write("cases.csv", "cases", 0.25)
    write("deaths.csv", "deaths")
    Path("sera.csv").write_text("year,age,positive,tested\n2026,20-64,53,100\n")
    data = "--data cases.csv --data deaths=deaths.csv --data immunity=sera.csv --reporting 0.05:1"
    done = vaxplan(f"calibrate town.py --set transmission=0.02 {data} --parameter transmission=0.01:0.03 {QUICK}")
    assert done.status == 0, done.err
    assert values(vp.load("fit")) == pytest.approx({"transmission": 0.017, "reporting of cases": 0.25}, rel=1e-3)
    assert vaxplan("solve town.py --strategy none --fit fit --out solved").status == 0
    row = vp.load("solved").parameters.iloc[0]
    assert (row.value, row.status) == (values(vp.load("fit"))["transmission"], "fitted")


def test_the_modules_own_fit_is_used(vaxplan):
    write("cases.csv", "cases")
    Path("own.py").write_text(Path("town.py").read_text() + HOOK)
    assert vaxplan(f"calibrate own.py --set infectious_period=9 --data cases.csv {QUICK}").status == 0
    assert values(vp.load("fit")) == pytest.approx({"infectious_period": 8}, rel=1e-3)
    assert "--data PATH" in vaxplan("calibrate own.py").err
    assert "no use for --draws" in vaxplan("calibrate own.py --data cases.csv --draws 9").err


def test_a_target_takes_the_place_of_data(vaxplan):
    done = vaxplan("calibrate town.py --target R=2 --infected E,I --parameter transmission=0.01:0.05 --out fit")
    assert "the reproduction number is 2." in done.out
    assert vp.reproduction_number(vp.with_fit(vp.load_problem("town.py"), vp.load("fit")), ["E", "I"]) == pytest.approx(
        2
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--data cases.csv", "--parameter NAME=LOW:HIGH"),
        ("--parameter infectious_period", "nothing to fit to"),
        ("--data cases.csv --parameter transmission=0.5", "is not a range"),
        ("--data cases.csv --parameter transmission --reporting 0.2 --reporting cases=0.5", "both 0.2 and 0.5"),
        ("--data cases.csv --parameter transmission=0:1 --parameter transmission=0:2", "both 0:1 and 0:2"),
        ("--data death=cases.csv --parameter infectious_period", "Did you mean 'deaths'"),
        ("--data missing.csv --parameter infectious_period", "missing.csv"),
        ("--data cases.csv --parameter infectious_period --reporting deaths=0.5", "gives no counts"),
        ("--target R0=2 --infected E,I --parameter infectious_period", "--susceptible"),
        ("--target cases=9 --bootstrap 50 --parameter infectious_period", "--bootstrap has no use"),
    ],
)
def test_bad_flags_are_explained(vaxplan, flags, message):
    write("cases.csv", "cases")
    done = vaxplan(f"calibrate town.py {flags}")
    assert done.status == 2 and message in done.err


@pytest.mark.slow
def test_a_fit_is_back_tested_and_then_forecast(vaxplan):
    write("cases.csv", "cases")
    done = vaxplan(f"calibrate town.py --data cases.csv --parameter infectious_period --backtest 2025-12 {QUICK}")
    assert "Back-test" in done.out, done.err
    december, november = (monthly().groupby("period_start")["count"].sum().iloc[i] for i in (-1, -2))
    row = vp.load("fit").backtest.iloc[0]
    assert [row.forecast, row.naive] == pytest.approx([december, november], rel=0.02)
    assert vaxplan("forecast town.py --fit fit --outcome deaths --until 2025-07 --draws 40 --out ahead").status == 0
    assert vp.load("ahead").forecast["period_start"].dt.month.tolist() == [1, 2, 3, 4, 5, 6]
