"""The lost contact multipliers and starting prevalence, which the thesis fitted by hand.

Five years of notifications do not determine the epidemic to come. So the thesis's own projection without adult
vaccination is fitted too, and what vaccination does to that epidemic is left to be predicted.
"""

from functools import cache, partial
from typing import Any

import pandas as pd

import vaxplan as vp

# Korea Disease Control and Prevention Agency; 2012 and 2013 as in Moon et al., J Korean Med Sci 2016;31:67.
NOTIFIED = [
    *((2012, "0+", 1197), (2013, "0+", 867), (2014, "0+", 1307), (2015, "0+", 1804)),
    *((2016, "0-19", 156), (2016, "20-29", 889), (2016, "30-39", 2031), (2016, "40+", 1603)),
]
# Table 4: cases per 100,000 in each year from 2018.
STATUS_QUO = (15.89, 22.65, 33.50, 50.50, 75.47, 110.25, 154.78, 202.98, 233.19, 218.52, 161.65, 98.90, 53.19)
BOUNDS = {"contact_multiplier": (0.1, 40.0), "infectious_2012": (1.0, 200.0)}


@cache
def hundred_thousands() -> "pd.Series[float]":
    """The population in the middle of each year that is projected."""
    sizes = {year: vp.Population.of("South Korea", year + 0.5, [0]).people.sum() for year in range(2018, 2031)}
    return pd.Series(sizes) / 1e5


def calibration(problem: vp.Problem, *, projection: bool = True, **options: Any) -> vp.Result:
    """Every figure is given the same relative weight. Without `projection`, only the notifications are fitted."""
    cases = partial(vp.Counts, "cases", spread=0.2)
    data = [cases(pd.DataFrame(NOTIFIED, columns=["year", "age_group", "count"]), name="notifications")]
    if projection:
        counts = hundred_thousands() * STATUS_QUO
        data.append(cases({"year": counts.index, "count": counts.to_numpy()}, name="the thesis's status quo"))
    return partial(vp.calibrate, starts=1, profile=False)(problem, data, BOUNDS, **options)
