"""The lost transmission by age and starting prevalence, which the thesis fitted by hand.

Five years of notifications do not determine the epidemic to come. So the thesis's own projection without adult
vaccination is fitted too, and what vaccination does to that epidemic is left to be predicted.
"""

from functools import cache, partial
from typing import Any

import pandas as pd

import vaxplan as vp

# Korea Disease Control and Prevention Agency; 2012 and 2013 as in Moon et al., J Korean Med Sci 2016;31:67.
NOTIFIED = {2012: 1197, 2013: 867, 2014: 1307, 2015: 1804}
NOTIFIED_IN_2016 = {"0-19": 156, "20-29": 889, "30-39": 2031, "40+": 1603}
# Table 4: cases per 100,000 in each year from 2018.
STATUS_QUO = (15.89, 22.65, 33.50, 50.50, 75.47, 110.25, 154.78, 202.98, 233.19, 218.52, 161.65, 98.90, 53.19)
BOUNDS = {"contact_multiplier": (0.1, 40.0), "infectious_2012": (1.0, 200.0)}
INFECTIOUSNESS = {"infectiousness_under_20": (0.01, 30.0), "infectiousness_from_40": (0.01, 30.0)}


@cache
def hundred_thousands() -> "pd.Series[float]":
    """Korea's population in the middle of each year from 2018 to 2030, in hundreds of thousands."""
    sizes = {year: vp.Population.of("South Korea", year + 0.5, [0]).people.sum() for year in range(2018, 2031)}
    return pd.Series(sizes) / 1e5


def calibration(problem: vp.Problem, *, projection: bool = True, age_spread: float = 0.2, **options: Any) -> vp.Result:
    """Fit transmission by age and the starting prevalence. An infectiousness that has been set is not fitted.

    Args:
        problem: `korea-hepa-cohorts`, in any age bands.
        projection: Also fit to the thesis's own epidemic without adult vaccination.
        age_spread: How far the notifications by age may scatter, as a share. Other figures may by 20%.
        options: Passed on to `vp.calibrate`.
    """
    cases = partial(vp.Counts, "cases", spread=0.2)
    by_age = {"year": 2016, "age_group": [*NOTIFIED_IN_2016], "count": [*NOTIFIED_IN_2016.values()]}
    data = [
        cases({"year": [*NOTIFIED], "count": [*NOTIFIED.values()]}, name="notifications"),
        cases(by_age, name="notifications by age", spread=age_spread),
    ]
    if projection:
        counts = hundred_thousands() * list(STATUS_QUO)
        data.append(cases({"year": counts.index, "count": counts.to_numpy()}, name="the thesis's status quo"))
    free = {name: ends for name, ends in INFECTIOUSNESS.items() if name not in problem.overrides}
    return partial(vp.calibrate, starts=1, profile=False)(problem, data, BOUNDS | free, **options)
