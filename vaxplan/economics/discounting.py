"""Discounting, continuous or by whole years."""

import numpy as np
from scipy.special import exprel

from vaxplan.arrays import Floats
from vaxplan.planning.timeline import Timeline


def annuity(years: Floats, rate: Floats, convention: str) -> Floats:
    """The present value of 1 a year for some years: the integral of exp(-r t), or of (1 + r)^-⌊t⌋."""
    if convention == "continuous":
        return np.asarray(years * exprel(-rate * years))
    force, whole = np.log1p(rate), np.floor(years)
    return np.asarray(whole * exprel(-force * whole) / exprel(-force) + (years - whole) * np.exp(-force * whole))


def period_factors(timeline: Timeline, horizon: Floats, rate: Floats, convention: str) -> Floats:
    """The mean discount factor of each period, taken as 0 before planning starts and after the horizon."""
    if horizon.max() > timeline.edges[-1] + 1e-9:
        raise ValueError("The timeline must reach the longest horizon.")
    return np.diff(annuity(np.clip(timeline.edges, 0, horizon), rate, convention)) / timeline.lengths
