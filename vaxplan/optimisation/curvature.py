"""Second derivatives for the condensed route, in a form whose cost is linear in the periods.

The Hessian in the variables v is dense, since each dose bears on all later ones. But the past reaches the future
only through the state. So the periods are grouped into blocks, and IPOPT is given further variables d_b, the change
of the state at the start of block b, with rows d_(b+1) = A_b (d_b, v_b) whose value is always zero and whose
Jacobian is the linearised dynamics. The objective ignores d, and its Hessian holds each block's curvature in
(d_b, v_b). Eliminating d from Newton's equations gives the dense Hessian, while IPOPT factorises a banded matrix,
and every iterate is still a true trajectory.

Doses can move the state in only a few ways that matter, so d holds just the leading singular directions of the map
from all earlier variables. Those that are dropped slow the last digits down; the gradient, and so the answer, is exact.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from vaxplan.arrays import Floats, Integers
from vaxplan.kernels.tape import LANES
from vaxplan.optimisation.nlp import Nlp, Point, remembering
from vaxplan.optimisation.tangents import Tangents
from vaxplan.optimisation.task import Task
from vaxplan.optimisation.transcription import Transcription

_DROPPED = 2e-3  # directions whose singular value is below this share of the largest
_LEAST_BLOCK = 24  # variables
_TAIL = 60  # periods in a block that has no variables


def with_curvature(nlp: Nlp, transcription: Transcription, start: Point) -> Nlp:
    """The condensed program with the further variables and rows after its own, sized for a start in the former."""
    n, m, multipliers = len(nlp.lower), len(nlp.row_lower), start.rows.copy()
    generous = _Blocks(transcription, most_rank(transcription))
    generous.linearised(start.x, multipliers)
    rank = min(generous.rank, int(np.quantile(generous.needed or [1], 0.9)) + 1)
    blocks = _Blocks(transcription, rank)
    zero = np.zeros(rank * (len(blocks.columns) - 1))
    d = [np.zeros(0, np.int64), *(n + np.arange(len(zero)).reshape(-1, rank))]
    own = [np.append(*parts) for parts in zip(d, blocks.columns, strict=True)]
    triangles = [np.tril_indices(len(part)) for part in own]
    pairs = np.sort(np.hstack([[part[i], part[j]] for part, (i, j) in zip(own, triangles, strict=True)]), axis=0)
    rows = [np.repeat(later - n + m, len(part)) for part, later in zip(own, d[1:], strict=False)]
    columns = [np.tile(part, rank) for part in own[:-1]]
    pattern = (
        np.concatenate([nlp.jacobian_pattern[0], *rows, m + np.arange(len(zero))]),
        np.concatenate([nlp.jacobian_pattern[1], *columns, n + np.arange(len(zero))]),
    )
    linearised = remembering(lambda v: blocks.linearised(v, multipliers))

    def values(x: Floats) -> tuple[float, Floats]:
        objective, used = nlp.values(x[:n])
        return objective, np.append(used, zero)

    def derivatives(x: Floats) -> tuple[Floats, Floats]:
        gradient, entries = nlp.derivatives(x[:n])
        maps = (part.ravel() for part in linearised(x[:n])[0])
        return np.append(gradient, zero), np.concatenate([entries, *maps, zero - 1])

    def hessian(x: Floats, weight: float, y: Floats) -> Floats:
        multipliers[:] = y[:m]  # IPOPT asks for the Jacobian first, so these are used one iteration late
        curves = linearised(x[:n])[1]
        return weight * np.concatenate([curve[lower] for curve, lower in zip(curves, triangles, strict=True)])

    bounds = np.append(nlp.lower, zero - np.inf), np.append(nlp.upper, zero + np.inf)
    row_bounds = np.append(nlp.row_lower, zero), np.append(nlp.row_upper, zero)
    return Nlp(*bounds, *row_bounds, values, derivatives, pattern, hessian, (pairs[1], pairs[0]))


def most_rank(transcription: Transcription) -> int:
    """More directions than the levers are likely to need."""
    return min(len(transcription.sweep.scale), 3 * len(np.unique(transcription.task.variables.lever)) + 16)


class _Blocks:
    """Block b runs from period `edges[b]`, and has the variables `columns[b]`."""

    def __init__(self, transcription: Transcription, rank: int) -> None:
        self._transcription, task = transcription, transcription.task
        matrix, (_, levers) = task.variables.matrix, task.variables.shape
        self.rank, self._edges = rank, _edges(task, (rank + max(rank, _LEAST_BLOCK)) // LANES * LANES - rank)
        self.needed: list[int] = []  # directions that mattered, at each block's end
        self.columns = [np.unique(matrix[a * levers : b * levers].indices) for a, b in pairwise(self._edges)]
        width = -(-(self.rank + max(map(len, self.columns))) // LANES) * LANES
        self._by_lever = np.zeros((task.periods, levers, width))
        for (a, b), own in zip(pairwise(self._edges), self.columns, strict=True):
            levels = matrix[a * levers : b * levers][:, own].toarray().reshape(b - a, levers, len(own))
            self._by_lever[a:b, :, self.rank : self.rank + len(own)] = levels * task.segments.per_year[a:b, :, None]
        self._penalty = task.goal.smoothing * task.variables.doses * matrix.power(2).sum(axis=0)
        self._tangents: Tangents | None = None

    def linearised(self, v: Floats, multipliers: Floats) -> tuple[list[Floats], list[Floats]]:
        """For each block, A (but for the last) and the curvature of the Lagrangian."""
        task, sweep, rank = self._transcription.task, self._transcription.sweep, self.rank
        prices = np.zeros(len(task.lower))
        prices[task.posed] = multipliers * self._transcription.unit / task.row_sizes[task.posed]
        sweep.run(task.levels(v))
        sweep.gradient(task.seed(prices)[..., None])
        edges = np.searchsorted(sweep.mesh.period, self._edges)
        if self._tangents is None or self._tangents.mesh is not sweep.mesh:
            self._tangents = Tangents(sweep, edges, self._by_lever)
        # A state x with the multiplier μ bends the Lagrangian by about μ / x.
        bends = abs(sweep.adjoint(1).mu[..., 0]).sum(axis=1) / (abs(sweep.states[1:, -1, :, 0]) + 1e-4 * sweep.scale)
        weights = np.sqrt(np.maximum.reduceat(bends, edges[:-1]))
        self.needed = []
        start, maps, curves = np.zeros((len(sweep.scale), self._by_lever.shape[-1])), [], []
        for b, own in enumerate(self.columns):
            end, curve = self._tangents.through(b, start, weights[b])
            used = slice(0 if b else rank, rank + len(own))
            curve[range(rank, used.stop), range(rank, used.stop)] += self._penalty[own]
            curves.append(curve[used, used] / self._transcription.unit)
            if b + 1 < len(self.columns):
                weighed = np.nan_to_num(weights[b + 1, :, None] * end[:, used])
                squares, directions = np.linalg.eigh(weighed.T @ weighed)
                self.needed.append(int((squares > _DROPPED**2 * squares[-1]).sum()))
                leading = directions[:, ::-1][:, :rank]
                maps.append(np.vstack([leading.T, np.zeros((rank - leading.shape[1], len(leading)))]))
                start[:, :rank] = end[:, used] @ maps[-1].T
        return maps, curves


def _edges(task: Task, most: int) -> Integers:
    """Periods at which to cut, so that a block has about `most` variables and none acts in two blocks."""
    matrix, levers = sparse.csc_array(task.variables.matrix), task.variables.shape[1]
    begins, ends = (end.reduceat(matrix.indices, matrix.indptr[:-1]) // levers for end in (np.minimum, np.maximum))
    cuts, counts = np.unique(begins, return_counts=True)
    edges, held = [int(cuts[0])], 0
    for cut, count in zip(cuts, counts, strict=True):
        if held and held + count > most and not ((begins < cut) & (ends >= cut)).any():
            edges, held = [*edges, cut], 0
        held += count
    return np.array([*edges, *range(ends.max() + 1, task.periods, _TAIL), task.periods])
