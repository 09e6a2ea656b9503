"""The cases and deaths that each strategy averts, over the draws of a PSA."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from vaxplan.sampling.appraisal import Appraisal


def averted(found: Appraisal, outcomes: Sequence[str], comparator: str) -> pd.DataFrame:
    """Means and 95% intervals of the undiscounted difference from the comparator, taken draw by draw."""
    totals = found.totals[..., found.sound]
    fewer = (totals[:, [found.strategies.index(comparator)]] - totals).reshape(-1, totals.shape[-1])
    lower, upper = np.quantile(fewer, [0.025, 0.975], axis=1)
    rows = pd.MultiIndex.from_product([list(outcomes), found.strategies], names=["outcome", "strategy"])
    table = pd.DataFrame({"mean": fewer.mean(axis=1), "lower": lower, "upper": upper}, rows).reset_index()
    return table[table["strategy"] != comparator].reset_index(drop=True)
