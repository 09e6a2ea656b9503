"""The optimiser's variables: one for each free lever and period (or held block), scaled to about one."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from vaxplan.arrays import Floats, Integers
from vaxplan.errors import require_distinct
from vaxplan.model.parameters import Control
from vaxplan.model.units import YEARS_IN
from vaxplan.planning.strategies import Strategy
from vaxplan.simulation.simulator import Simulator
from vaxplan.simulation.system import Target


@dataclass(frozen=True, eq=False)
class Variables:
    """The levels, flattened from periods x levers, are the fixed ones plus `matrix` @ v."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    lever: Integers
    doses: np.ndarray  # whether each is a number of doses
    shape: tuple[int, int]

    @classmethod
    def of(cls, simulator: Simulator, strategy: Strategy) -> Self:
        system, timeline = simulator.system, simulator.timeline
        require_distinct(f"item optimised by {strategy.name!r}", (item.name for item in strategy.optimise))
        periods = np.arange(len(timeline))[timeline.planning]
        block = np.unique(timeline.blocks(strategy.hold or "period")[periods], return_inverse=True)[1]
        blocks, shape = int(block.max()) + 1, (len(timeline), len(system.levers))
        free, factors, bounds = [], [], []
        for i, lever in enumerate(system.levers):
            if isinstance(lever, Target) and lever.programme in strategy.optimise:
                people = system.model.population.people
                # Beyond four times the group in a period, more doses reach nobody at the default wait.
                free.append(i)
                size = max(people[lever.bands].sum(), 1e-6 * people.sum())
                factors.append(size * timeline.lengths[periods] / YEARS_IN[timeline.period])
                bounds.append((0.0, 4.0))
            elif isinstance(lever, Control) and lever in strategy.optimise:
                free.append(i)
                width = lever.at_most - lever.at_least or 1.0
                factors.append(np.full(len(periods), width))
                bounds.append(((lever.at_least - lever.resting) / width, (lever.at_most - lever.resting) / width))
        rows = (periods * shape[1] + np.array(free)[:, None]).ravel()
        columns = (block * len(free) + np.arange(len(free))[:, None]).ravel()
        size = shape[0] * shape[1], blocks * len(free)
        matrix = sparse.csr_array((np.concatenate(factors), (rows, columns)), shape=size)
        lower, upper = np.tile(np.array(bounds).T, blocks)
        levers = np.tile(free, blocks)
        return cls(matrix, lower, upper, levers, levers < len(system.targets), shape)

    def __len__(self) -> int:
        return len(self.lower)

    def levels(self, v: Floats) -> Floats:
        return np.asarray(self.matrix @ v).reshape(self.shape)

    def nearest(self, levels: Floats) -> Floats:
        """The variables that come closest to these levels, within their bounds."""
        v = (self.matrix.T @ levels.ravel()) / self.matrix.power(2).sum(axis=0)
        return np.asarray(np.clip(v, self.lower, self.upper))

    def rescaled(self, unit: Floats, keep: np.ndarray) -> Self:
        """With `unit` as each variable's new 1, and those not kept held at zero."""
        matrix = sparse.csr_array(self.matrix * unit[None, :])[:, keep]
        lower, upper = (self.lower / unit)[keep], (self.upper / unit)[keep]
        return replace(self, matrix=matrix, lower=lower, upper=upper, lever=self.lever[keep], doses=self.doses[keep])
