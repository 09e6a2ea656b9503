"""The parametric bootstrap: data are drawn from the fitted model, and fitted again."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from vaxplan.arrays import Floats
from vaxplan.calibration.fitting import Fit
from vaxplan.sampling.workers import Arrays, Workers

_CHUNK = 20
_PREDICTIONS = 2000  # made-up data behind each prediction band


@dataclass(frozen=True)
class Replicates:
    """The refits that converged: their points and expected values, and new data drawn from them. A row each."""

    z: Floats
    expected: Floats
    predicted: Floats


def replicates(fit: Fit, count: int, seed: int, workers: Workers) -> Replicates:
    chunks = [range(first, min(first + _CHUNK, count)) for first in range(0, count, _CHUNK)]
    done = workers.map(partial(_refit, fit, seed, -(-_PREDICTIONS // count)), chunks, "Bootstrap")
    return Replicates(*(np.concatenate([part[name] for part in done]) for name in ("z", "expected", "predicted")))


def _refit(fit: Fit, seed: int, predictions: int, numbers: range) -> Arrays:
    z, expected, predicted = [], [], []
    for number in numbers:
        random = np.random.default_rng([seed, number])
        # An estimated spread is itself uncertain. Drawing it turns normal intervals into Student's.
        spreads = [
            spread * np.sqrt(free / random.chisquare(free)) if estimated else spread
            for spread, free, estimated in zip(fit.spreads, fit.freedom, fit.estimated, strict=True)
        ]
        world = replace(fit, spreads=tuple(spreads))
        again = replace(world, observed=_draw(world, fit.expected, 1, random)[0]).searched(fit.z, tolerance=1e-6)
        if again is not None and again.converged:
            z.append(again.z)
            expected.append(again.expected)
            predicted.append(_draw(world, again.expected, predictions, random))
    rows = len(fit.observed)
    return {
        "z": np.reshape(z, (-1, len(fit.z))),
        "expected": np.reshape(expected, (-1, rows)),
        "predicted": np.reshape(predicted, (-1, rows)),
    }


def _draw(fit: Fit, expected: Floats, count: int, random: np.random.Generator) -> Floats:
    return np.hstack(
        [f.sample(np.tile(expected[rows], (count, 1)), random) for _, rows, f in fit.parts(held_out_too=True)]
    )
