"""The period life table: survival and remaining years under one year's mortality."""

import numpy as np

from vaxplan.arrays import Floats
from vaxplan.population.ages import AgeBands


def life_expectancy(ages: AgeBands, mortality: Floats) -> Floats:
    """Mean remaining years of people spread evenly over each band, with a constant death rate in each.

    Someone d years short of the next band, where e years remain, has (1 − exp(−μd))/μ + exp(−μd) e left.
    """
    width = np.diff(ages.lower)
    x = mortality[:-1] * width
    safe = np.maximum(x, 1e-4)  # below this, the series is exact to rounding and the quotient is not
    second = np.where(x < 1e-4, 1 / 2 - x / 6 + x**2 / 24, (np.expm1(-safe) + safe) / safe**2)
    first = 1 - x * second  # (1 − exp(−x))/x
    at_edge = np.empty(len(ages))
    at_edge[-1] = 1 / mortality[-1]
    for band in reversed(range(len(width))):
        at_edge[band] = width[band] * first[band] + np.exp(-x[band]) * at_edge[band + 1]
    return np.append(width * second + first * at_edge[1:], at_edge[-1])


def graduate(abridged: AgeBands, rates: Floats, fine: AgeBands) -> Floats:
    """Death rates in fine bands that give back the rates of an abridged life table.

    Log rates are interpolated between the middles of the bands, then scaled so that each band's mean over
    the life table's survivors is its published rate. Infancy and the open band keep a constant rate.
    """
    band = abridged.holding(fine)
    rates = np.maximum(rates, 1e-12)
    middles = np.append(abridged.lower[:-1] + np.diff(abridged.lower) / 2, abridged.lower[-1] + 2)
    hazard = np.exp(np.interp(fine.lower, middles[1:], np.log(rates[1:])))
    hazard[band == len(abridged) - 1] = rates[-1]
    width = np.append(np.diff(fine.lower), 0.0)
    for _ in range(4):
        alive = np.exp(hazard * width / 2 - np.cumsum(hazard * width)) * width
        hazard *= (rates * np.bincount(band, alive) / np.bincount(band, alive * hazard))[band]
    return np.asarray(hazard)
