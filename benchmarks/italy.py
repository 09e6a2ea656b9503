"""COVID-19 vaccine by day for Italy's 107 provinces: Lemaitre et al., PLoS Comput Biol 2022;18(7):e1010237.

    python benchmarks/italy.py FOLDER [SCENARIO]

FOLDER holds the authors' data, which may not be shipped. This is their full model, on which they scored plans; they
optimised a simpler one. They give a day's doses at its start, and here they are spread over the day.
"""

import sys
import time
from pathlib import Path

import pandas as pd

import vaxplan as vp


def problem(folder: str | Path, scenario: int = 6) -> vp.Problem:
    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(Path(folder) / f"{name}.csv")

    names, provinces = read("provinces").set_index("id")["province"], read("provinces").set_index("province")
    days, case = read("transmission_over_time").set_index("date"), read("scenarios").iloc[scenario]
    p = read("parameters").set_index("name")["value"]
    state = read("initial_state").set_index("id").rename(index=names)
    trips = read("mobility").rename(columns={"q": "share"}).replace({"origin": names, "destination": names})
    trend = read("mobility_over_time").pivot(index="day", columns="id", values="mobility_factor")
    mobility = vp.stepwise(trend.rename(index=dict(enumerate(days.index)), columns=names))

    S, E, P, I, A, Q, H, R, V = compartments = vp.compartments("S E P I A Q H R V")
    beta = p.betaP0 * vp.by_group(provinces.beta_ratio) * vp.stepwise(days[case.transmission].to_dict()) * mobility
    commuting = vp.Commuting(
        "province", trips, leaving=p.r, entering=vp.by_group(provinces.mobile_fraction) * mobility, staying=I
    )
    infectious = beta * (P + p.epsilonA * A + p.epsilonI * I)
    infection = vp.force_of_infection(1, infectious, mixing=commuting, out_of=S + E + P + I + A + R + V)
    model = vp.Model(
        vp.Population(state.sum(axis=1), groups="province", contacts=[[1]], name="Italy"),
        flows=[
            vp.Flow("infections", S, E, rate=infection),
            vp.Flow("infectious", E, P, rate=vp.per_day(p.deltaE)),
            vp.Flow("symptomatic", P, I, rate=vp.per_day(p.sigma * p.deltaP)),
            vp.Flow("asymptomatic", P, A, rate=vp.per_day((1 - p.sigma) * p.deltaP)),
            vp.Flow("isolations", I, Q, rate=vp.per_day(p.zeta * p.eta)),
            vp.Flow("admissions", I, H, rate=vp.per_day((1 - p.zeta) * p.eta)),
            vp.Flow("deaths", H, None, rate=vp.per_day(p.alphaH)),
            *(vp.Flow("recoveries", ill, R, rate=vp.per_day(p[f"gamma{ill.name}"])) for ill in (I, A, Q, H)),
        ],
        initial={c: vp.by_group(state[c.name] / state.sum(axis=1)) for c in compartments},
    )
    vaccine = vp.Programme("vaccine", ages="0+", protects={S: V}, immune=dict.fromkeys((E, P, A, R), V))
    return vp.Problem(
        model,
        name="italy",
        start="2021-01-04",
        horizon=vp.days(89),
        period="day",
        strategies=[vp.Strategy("none"), vp.Strategy("optimal", optimise=[vaccine])],
        limits=[
            vp.Capacity(vp.by_group(provinces[case.capacity_column]), per="day", each="province"),
            vp.Stockpile(dict.fromkeys(days.index[days.delivery_day == 1], case.weekly_delivery)),
        ],
        objective=vp.Minimise("infections"),
    )


if __name__ == "__main__":
    totals = vp.solve(problem(sys.argv[1], *map(int, sys.argv[2:]))).totals
    print(totals[totals["outcome"].isin(["infections", "doses"])].to_string(index=False, float_format="{:,.0f}".format))
    print(f"{time.process_time():.0f} s of processor time")
