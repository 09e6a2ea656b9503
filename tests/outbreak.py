"""Data made from the small town's epidemic, with known parameters."""

from functools import cache

import numpy as np
import pandas as pd
from examples import town

import vaxplan as vp

TOWN = town()
TRUTH = {"transmission": 0.017, "infectious_period": 8, "reported": 0.3}
BOUNDS = {"transmission": (0.005, 0.05), "infectious_period": (3, 20), "reported": None}
REPORTED = vp.Parameter("reported", 0.6, range=(0.01, 1))


@cache
def truth():
    return vp.solve(TOWN, ["none"])


def monthly(outcome="cases", months=12):
    """The true counts by month and age, from the adaptive integrator."""
    counts = truth().counts(outcome, "none").iloc[:months]
    table = counts.rename_axis(columns="age_group").stack().rename("count").reset_index()
    return table.assign(period_end=table.period_start + pd.DateOffset(months=1))


def noisy(seed, spread=0.15):
    table, random = monthly(), np.random.default_rng(seed)
    mean = TRUTH["reported"] * table["count"] * (random.gamma(spread**-2, spread**2, len(table)) if spread else 1)
    return table.assign(count=random.poisson(mean))


def quick(data, parameters=BOUNDS, problem=TOWN, **options):
    return vp.calibrate(problem, data, parameters, **{"starts": 1, "profile": False, "workers": 1} | options)


def values(fit):
    return dict(zip(fit.estimates.parameter, fit.estimates.value, strict=True))


def said(fit):
    return " ".join(sentence for topic in fit.run["findings"].values() for sentence in topic)
