"""The cells by which results are reported, which may have wider age bands than the model's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from vaxplan.arrays import Floats, Integers
from vaxplan.population.cells import Cells


@dataclass(frozen=True)
class Reported:
    """The `model`'s cells, added up into the `cells` of the tables."""

    model: Cells
    cells: Cells

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def _index(self) -> Integers:
        return self.model.group * len(self.cells.ages) + self.cells.ages.holding(self.model.ages)[self.model.band]

    def summed(self, values: Floats, cells: Integers | None = None) -> Floats:
        """Values whose last axis runs over the model's cells, or over things in those `cells`, by reported cell."""
        index = self._index if cells is None else self._index[cells]
        matrix = sparse.csc_array((np.ones(len(index)), index, np.arange(len(index) + 1)), (len(self), len(index)))
        return np.asarray(matrix @ values.reshape(-1, len(index)).T).T.reshape(*values.shape[:-1], len(self))

    def columns(self, repeats: int = 1) -> dict[str, Any]:
        """The labels as a table's columns: age_group and, before it, group if there are groups."""
        cells = self.cells
        groups = {"group": np.array(cells.groups.labels)[cells.group]} if cells.groups.names else {}
        labels = groups | {"age_group": np.array(cells.ages.labels)[cells.band]}
        return {name: np.tile(column, repeats) for name, column in labels.items()}

    def header(self, **outer: list[str]) -> pd.Index:
        """The labels as the header of a wide table, inside any outer levels."""
        groups = {"group": self.cells.groups.labels} if self.cells.groups.names else {}
        levels = {**outer, **groups, "age_group": self.cells.ages.labels}
        if len(levels) == 1:
            return pd.Index(self.cells.ages.labels)
        return pd.MultiIndex.from_product([list(level) for level in levels.values()], names=list(levels))
