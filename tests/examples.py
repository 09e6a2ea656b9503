"""Small problems that solve in a moment, shared by the tests."""

import importlib.util

import pytest

import vaxplan as vp

S, E, I, R, V = vp.compartments("S E I R V")
AGES = ("0-19", "20-64", "65+")
SOLVERS = [
    "casadi",
    pytest.param(
        "cyipopt",
        marks=pytest.mark.skipif(not importlib.util.find_spec("cyipopt"), reason="cyipopt is not installed"),
    ),
]
METHODS = ["condensed", "full"]
JAB = vp.Programme("jab", ages=AGES, protects={S: {V: 0.9, S: 0.1}}, immune={R: R})


def town_model(people=1.0):
    """A million people (times `people`) in three bands, and an epidemic that peaks after about half a year."""
    sizes = {"0-19": 250e3 * people, "20-64": 550e3 * people, "65+": 200e3 * people}
    population = vp.Population(
        sizes,
        contacts=[[7.0, 4.4, 0.4], [2.0, 7.0, 0.8], [0.5, 2.2, 1.5]],
        life_expectancy={"0-19": 72, "20-64": 40, "65+": 12},
    )
    transmission = vp.Parameter("transmission", 0.017, distribution=vp.LogNormal(cv=0.05))
    fatality = vp.Parameter("fatality", {"0-19": 1e-5, "20-64": 4e-4, "65+": 0.01}, distribution=vp.Beta(cv=0.2))
    infectious = vp.Parameter("infectious_period", 8, unit="days", range=(7, 9), status="published")
    return vp.Model(
        population,
        flows=[
            vp.Flow("infections", S, E, rate=vp.force_of_infection(transmission, I)),
            vp.Flow("cases", E, I, rate=1 / vp.days(5)),
            vp.Flow("recoveries", I, R, rate=(1 - fatality) / infectious),
            vp.Flow("deaths", I, None, rate=fatality / infectious),
        ],
        initial={S: 0.9995, I: 0.0005},
        prevalences={"immunity": [R, V]},
    )


TOWN = town_model()


def town(*limits, model=TOWN, money=1.0, **changes):
    """Strategies "none" and "optimal" over six months, judged over two years; by default 30,000 doses a month."""
    price = vp.Parameter("dose_price", 20 * money, unit="USD", distribution=vp.Gamma(cv=0.2))
    declared = {
        "name": "town",
        "start": 2025,
        "planning": vp.months(6),
        "horizon": vp.years(2),
        "strategies": [vp.Strategy("none"), vp.Strategy("optimal", optimise=[JAB])],
        "limits": limits or [vp.Capacity(30_000, per="month")],
        "costs": [vp.Cost("vaccine", price, per="doses"), vp.Cost("treatment", 60 * money, per="cases")],
        "health": vp.DALYs(vp.Illness("cases", weight=0.05, lasting=vp.days(8)), vp.Death("deaths")),
        "discounting": vp.Discounting(0.03),
        "wtp": 20_000 * money,
    }
    return vp.Problem(model, **declared | changes)
