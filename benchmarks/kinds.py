"""Two kinds of everyday problem, drawn from a seed. Each has the strategies "none" and "best"."""

import random
from typing import Any

import numpy as np

import vaxplan as vp

_COUNTRIES = ["Ghana", "Chile", "Spain", "Thailand", "Egypt", "Poland"]


def hospital_ceiling(seed: int) -> vp.Problem:
    """An outbreak met with doses and costly distancing, while the people in hospital must stay below a ceiling."""
    draw, ages = random.Random(seed), ["0-19", "20-39", "40-59", "60-74", "75+"]
    population = vp.Population.of(draw.choice(_COUNTRIES), 2027, ages)
    people = float(population.people.sum())
    S, E, I, H, R, V = vp.compartments("S E I H R V")
    distancing = vp.Control("distancing", at_most=0.6)
    infection = vp.force_of_infection(_per_contact(population, draw.uniform(1.4, 2.0), 5) * (1 - distancing), I)
    severe = vp.by_age(dict(zip(ages, [0.001, 0.005, 0.02, 0.07, 0.2], strict=True)))
    disruption = vp.Tally("disruption", vp.per_year(1) * distancing**2 * vp.people())
    flows = [
        vp.Flow("infections", S, E, rate=infection),
        vp.Flow("infections", V, E, rate=draw.uniform(0.1, 0.4) * infection),
        vp.Flow("cases", E, I, rate=1 / vp.days(3)),
        vp.Flow("admissions", I, H, rate=severe / vp.days(5)),
        vp.Flow("recoveries", I, R, rate=(1 - severe) / vp.days(5)),
        vp.Flow("deaths", H, None, rate=0.1 / vp.days(9)),
        vp.Flow("discharges", H, R, rate=0.9 / vp.days(9)),
        disruption,
    ]
    jab = vp.Programme("jab", ages=ages[1:], protects={S: V}, immune={R: R}, once=True)
    beds = vp.Ceiling(H, at_most=people * draw.uniform(1e-4, 4e-4), until=2028)
    return _problem(
        vp.Model(population, flows=flows, initial={S: 0.9999, I: 0.0001}),
        [jab, distancing],
        vp.Cost("disruption", draw.uniform(2000, 8000), per="disruption"),
        period="week",
        planning=vp.years(1),
        horizon=vp.years(2),
        limits=[vp.Capacity(people * draw.uniform(0.01, 0.03), per="week"), beds],
    )


def slow_carriage(seed: int) -> vp.Problem:
    """A two-dose vaccine against an infection that is carried for years, bought from a yearly budget for decades."""
    draw, ages = random.Random(seed), ["0-9", "10-14", "15-19", "20-24", "25-34", "35-49", "50+"]
    population = vp.Population.of(draw.choice(_COUNTRIES), 2007, ages)
    people = float(population.people.sum())
    S, I, C, V1, V2 = vp.compartments("S I C V1 V2")
    active = vp.by_age(dict(zip(ages, [0, 0.05, 1, 1.5, 1, 0.5, 0.1], strict=True)))
    infection = vp.force_of_infection(_per_contact(population, draw.uniform(3, 6), 500) * active, I)
    flows = [
        vp.Flow("infections", S, I, rate=infection),
        vp.Flow("infections", V1, I, rate=0.4 * infection),
        vp.Flow("clearances", I, S, rate=1 / vp.days(500)),
        vp.Flow("cases", I, C, rate=vp.per_year(0.002)),
        vp.Flow("deaths", C, None, rate=vp.per_year(0.05)),
        vp.Flow("cures", C, S, rate=vp.per_year(0.15)),
        vp.Flow("waning", V2, S, rate=1 / vp.years(draw.uniform(15, 40))),
    ]
    second = vp.LaterDose(V1, V2, after=vp.months(6))
    jab = vp.Programme("jab", ages=ages[1:5], protects={S: V1}, later_doses=[second])
    years = draw.choice([10, 20, 30])
    return _problem(
        vp.Model(population, flows=flows, initial={S: 0.9, I: 0.1}, newborns=S, start=2007),
        [jab],
        planning=vp.years(years),
        horizon=vp.years(years + 40),
        limits=[vp.Budget(at_most=people * draw.uniform(0.1, 0.6), per="year"), vp.Capacity(people / 200, per="month")],
    )


KINDS = {"hospital ceiling": hospital_ceiling, "slow carriage": slow_carriage}


def _per_contact(population: vp.Population, reproduction_number: float, days: float) -> float:
    return reproduction_number / days / float(abs(np.linalg.eigvals(population.contacts.matrix)).max())


def _problem(model: vp.Model, optimised: list[Any], *costs: vp.Cost, **declared: Any) -> vp.Problem:
    return vp.Problem(
        model,
        start=2027,
        strategies=[vp.Strategy("none"), vp.Strategy("best", optimise=optimised)],
        costs=[vp.Cost("vaccination", 10, per="doses"), vp.Cost("treatment", 100, per="cases"), *costs],
        health=vp.DALYs(vp.Illness("cases", weight=0.05, lasting=vp.days(10)), vp.Death("deaths")),
        discounting=vp.Discounting(0.03),
        wtp=10_000,
        **declared,
    )
