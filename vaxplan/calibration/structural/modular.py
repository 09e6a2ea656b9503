"""Exact arithmetic and linear algebra modulo a prime, where a rank has no rounding error and needs no tolerance."""

from fractions import Fraction

import numpy as np

from vaxplan.arrays import Integers

PRIME = 2**31 - 1  # the product of two residues fits in 64 bits


def residue(value: float) -> int:
    """A float as the fraction that it was meant to be, so that 0.1 + 0.9 is exactly 1."""
    simple = Fraction(value).limit_denominator(10**9)
    exact = simple if abs(simple - Fraction(value)) <= 1e-15 * abs(value) else Fraction(value)
    return exact.numerator * pow(exact.denominator, -1, PRIME) % PRIME


def inverse(values: Integers) -> Integers:
    """Raises ZeroDivisionError if any is zero."""
    if not values.all():
        raise ZeroDivisionError
    return np.array([pow(value, -1, PRIME) for value in values.tolist()], dtype=np.int64)


def contract(subscripts: str, a: Integers, b: Integers) -> Integers:
    """`np.einsum` modulo the prime. Taking `a` in two halves keeps long sums within 64 bits."""
    high, low = (np.einsum(subscripts, half, b) % PRIME for half in (a >> 16, a & 0xFFFF))
    return np.asarray(((high << 16) + low) % PRIME)


class RowSpace:
    """The span of some rows, in reduced row echelon form: row i has a 1 in column `pivots[i]`, and no other has."""

    def __init__(self, width: int) -> None:
        self.rows: Integers = np.zeros((0, width), dtype=np.int64)
        self.pivots: list[int] = []

    @property
    def rank(self) -> int:
        return len(self.pivots)

    def add(self, rows: Integers) -> None:
        left = self._remainders(rows)
        while len(left := left[left.any(axis=1)]):
            pivot = int(np.flatnonzero(left[0])[0])
            row = left[0] * inverse(left[0, [pivot]]) % PRIME
            left, kept = ((part - np.outer(part[:, pivot], row)) % PRIME for part in (left, self.rows))
            self.rows = np.vstack([kept, row])
            self.pivots.append(pivot)

    def holds(self, rows: Integers) -> list[bool]:
        """Whether each row lies in the span."""
        return [not row.any() for row in self._remainders(rows)]

    def null_space(self) -> Integers:
        """A basis (rows) of the vectors orthogonal to the span. Each has as few non-zero entries as it can."""
        width = self.rows.shape[1]
        free = np.setdiff1d(np.arange(width), self.pivots)
        basis = np.eye(width, dtype=np.int64)[free]
        basis[:, self.pivots] = -self.rows[:, free].T % PRIME
        return basis

    def _remainders(self, rows: Integers) -> Integers:
        return (rows - contract("ri,ij->rj", rows[:, self.pivots], self.rows)) % PRIME


def small_integers(vector: Integers, largest: int = 4) -> Integers | None:
    """The multiple of a vector, one of whose entries is 1, that is made of small whole numbers, if there is one."""
    for factor in range(1, largest + 1):
        signed = (vector * factor + largest) % PRIME - largest
        if signed.max() <= largest:
            return np.asarray(signed * np.sign(signed[signed != 0][0]))
    return None
