"""The town in two regions, each with its own capacity."""

import examples
from examples import AGES, E, I, R, S, V

import vaxplan as vp

population = examples.TOWN.population.split("region", {"North": 0.7, "South": 0.3})
transmission = vp.Parameter("transmission", 0.017, distribution=vp.LogNormal(cv=0.05))
model = vp.Model(
    population,
    flows=[
        vp.Flow(
            "infections", S, E, rate=vp.force_of_infection(transmission, I, mixing=[vp.Mixing("region", within=0.9)])
        ),
        vp.Flow("cases", E, I, rate=1 / vp.days(5)),
        vp.Flow("recoveries", I, R, rate=0.999 / vp.days(8)),
        vp.Flow("deaths", I, None, rate=0.001 / vp.days(8)),
    ],
    initial={S: 0.9995, I: 0.0005},
)
jab = vp.Programme("jab", ages=AGES, protects={S: V})
problem = examples.town(
    vp.Capacity({"North": 20_000, "South": 10_000}, per="month", each="region"),
    model=model,
    name="regions",
    strategies=[vp.Strategy("none"), vp.Strategy("optimal", optimise=[jab])],
)
