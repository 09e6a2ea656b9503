"""Small probabilistic samples for the tests of the cost-effectiveness functions."""

import numpy as np
import pandas as pd


def sample(**strategies):
    """A tidy table from name=(costs, effects), either of which may be one number for all draws."""
    columns = np.broadcast_arrays(*(np.atleast_1d(x) for pair in strategies.values() for x in pair))
    return pd.concat(
        pd.DataFrame({"draw": np.arange(len(cost)), "strategy": name, "cost": cost, "effect": effect})
        for name, cost, effect in zip(strategies, columns[::2], columns[1::2], strict=True)
    ).reset_index(drop=True)


def random_sample(seed, draws=200):
    rng = np.random.default_rng(seed)
    return sample(
        **{
            f"S{index}": (
                rng.normal(rng.normal(0, 1e4), 5e3, draws),
                rng.normal(rng.normal(-3, 0.5), 0.3, draws),
            )
            for index in range(rng.integers(2, 9))
        }
    )
