"""A problem whose right answers can be worked out by hand: a steady risk, and no transmission."""

import re

import vaxplan as vp

S, R, V = vp.compartments("S R V")
MODEL = vp.Model(
    vp.Population({"0-49": 6e4, "50+": 4e4}, life_expectancy={"0-49": 50, "50+": 15}),
    flows=[vp.Flow("cases", S, R, rate=vp.Parameter("risk", {"0-49": 0.1, "50+": 0.2}, unit="per year"))],
    initial={S: 1},
)
YOUNG, OLD = (vp.Programme(name, ages=ages, protects={S: V}) for name, ages in (("young", "0-49"), ("old", "50+")))
NONE, BEST = vp.Strategy("none"), vp.Strategy("best", optimise=[YOUNG, OLD])
DRIVE = vp.Strategy("drive", fixed=[vp.Campaign(OLD, 12_000)])
HEALTH = vp.DALYs(vp.Illness("cases", weight=0.2, lasting=vp.years(0.1)))


def steady(price=10, model=MODEL, **changes):
    """A dose is worth about 23 in the young and 37 in the old. There are 1,000 a month for each, for a year."""
    declared = {
        "start": 2026,
        "planning": vp.years(1),
        "horizon": vp.years(5),
        "strategies": [NONE, BEST],
        "limits": [vp.Capacity(1000, per="month", programmes=[p], name=f"{p.name} capacity") for p in (YOUNG, OLD)],
        "costs": [vp.Cost("vaccine", price, per="doses")],
        "health": HEALTH,
        "wtp": 3000,
    }
    return vp.Problem(model, **declared | changes)


def net_benefit(solution, strategy="best"):
    row = solution.cea.set_index("strategy").loc[strategy]
    return solution.run["wtp"] * row["incremental_effect"] - row["incremental_cost"]


def figures(pattern, text):
    """The numbers that stand at each # of the pattern."""
    found = re.search(pattern.replace("#", r"(?<![\d,.])(-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?(?: million)?)"), text)
    assert found, text
    return [float(figure.replace(",", "").replace(" million", "e6")) for figure in found.groups()]


def said(result, topic=None):
    findings = result.run["findings"]
    return " ".join(findings[topic] if topic else [sentence for some in findings.values() for sentence in some])
