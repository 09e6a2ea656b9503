"""Sparse Gaussian elimination written out symbolically, so that it can be compiled."""

from graphlib import TopologicalSorter

import casadi as ca
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from vaxplan.arrays import Symbolic


class Factors:
    """LU factors of a matrix that needs no pivoting: its diagonal is positive and dominates as steps shrink.

    People mostly flow one way, so the matrix is block triangular with small blocks. Only those are factorised.
    `numbers` are the factors in terms of the matrix; `solve` is written in `symbols` that stand for them.
    """

    def __init__(self, matrix: Symbolic) -> None:
        rows, columns = matrix.sparsity().get_triplet()
        self._blocks = _blocks(rows, columns, matrix.shape[0])
        self._rows: list[dict[int, Symbolic]] = [{} for _ in range(matrix.shape[0])]
        for row, column, entry in zip(rows, columns, matrix.nonzeros(), strict=True):
            self._rows[row][column] = entry
        for block in self._blocks:
            self._eliminate(block)
        varying = [(row, column) for row in self._rows for column in row if not row[column].is_constant()]
        self.numbers = ca.vcat([ca.SX(0, 1), *(ca.SX(row[column]) for row, column in varying)])
        self.symbols = ca.SX.sym("factors", len(varying))
        for (row, column), symbol in zip(varying, self.symbols.nonzeros(), strict=True):
            row[column] = symbol

    def solve(self, right: Symbolic, transposed: bool = False) -> Symbolic:
        if transposed:  # the solution is linear in the right-hand side, so this is its reverse derivative
            probe = ca.SX.sym("probe", right.shape[0])
            seed = ca.SX.sym("seed", right.shape[0])
            return ca.substitute(ca.jtimes(self.solve(probe), probe, seed, True), seed, right)
        x = ca.densify(right).nonzeros()
        for block in self._blocks:
            later = set(block)
            for i in block:
                for column, entry in self._rows[i].items():
                    if column not in later:
                        x[i] = x[i] - entry * x[column]
                later.remove(i)
            for i in reversed(block):
                for column, entry in self._rows[i].items():
                    if column in later:
                        x[i] = x[i] - entry * x[column]
                x[i] = x[i] * self._rows[i][i]
                later.add(i)
        return ca.vcat([*map(ca.SX, x)])

    def _eliminate(self, block: list[int]) -> None:
        """Leaves the multipliers below the diagonal, and the inverse of each pivot on it."""
        later = set(block)
        for i in block:
            later.remove(i)
            pivot = self._rows[i]
            pivot[i] = _ONE / pivot[i]
            for row in (self._rows[r] for r in sorted(later) if i in self._rows[r]):
                row[i] = row[i] * pivot[i]
                for column in pivot.keys() & later:
                    row[column] = row.get(column, _ZERO) - row[i] * pivot[column]


_ZERO, _ONE = ca.SX([0, 1]).nonzeros()


def _blocks(rows: list[int], columns: list[int], size: int) -> list[list[int]]:
    """Sets of unknowns that hang on one another, each after all those that it needs."""
    graph = coo_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    count, label = connected_components(graph, connection="strong")
    needs: dict[int, set[int]] = {block: set() for block in range(count)}
    members: list[list[int]] = [[] for _ in range(count)]
    for row, column in zip(label[rows].tolist(), label[columns].tolist(), strict=True):
        needs[row] |= {column} - {row}
    for unknown, block in enumerate(label):
        members[block].append(unknown)
    return [members[block] for block in TopologicalSorter(needs).static_order()]
