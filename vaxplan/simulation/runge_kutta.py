"""The classical Runge–Kutta method in compiled code, one draw to a lane."""

from collections.abc import Iterator
from functools import lru_cache

import casadi as ca
import numpy as np

from vaxplan.arrays import Floats, Integers, Symbolic
from vaxplan.model.scope import call_by_column
from vaxplan.simulation.dynamics import Dynamics
from vaxplan.simulation.segments import Segments
from vaxplan.simulation.tape import LANES, Kernel, Tape, at, buffer

_NODES, _WEIGHTS = np.array([0, 0.5, 0.5, 1]), np.array([1, 2, 2, 1]) / 6
_ADVANCE = np.array([0.5, 0.5, 1, 0])  # where each stage sends the next


class RungeKutta:
    """`steps[s]` equal steps in segment s, for as many segments as there are entries."""

    def __init__(self, dynamics: Dynamics, segments: Segments, steps: Integers) -> None:
        kernel, self._constants = _stage(dynamics)
        segment, start, length = (column[:, None] for column in segments.divide(steps))
        period, n = segments.period[segment], dynamics.x.shape[0]
        periods = int(period.max()) + 1
        self._dynamics, self._lines, self._per_year = dynamics, segments.lines, segments.per_year[:periods]
        self._clock = np.stack([start + length * _NODES, length * _ADVANCE, length * _WEIGHTS], axis=-1)
        self._c = buffer(self._constants.nnz_out(0), LANES)
        self._u = buffer(periods, dynamics.u.shape[0], LANES)
        self._counts = buffer(periods + 1, dynamics.counting.shape[0], LANES)  # the last row stays zero
        # Rows 0 and 1 take turns to hold the state and the sum that replaces it; 2 and 3 hold the stages.
        self._x = x = buffer(4, n, LANES)
        self._last = len(segment) % 2
        step, stage = np.arange(len(segment))[:, None], np.arange(4)
        now, opens = step % 2, (np.diff(period, axis=0, prepend=-1) > 0) & (stage == 0)
        calls = kernel.calls(
            clock=at(self._clock, step, stage),
            line=at(self._lines, segment),
            u=at(self._u, period),
            c=at(self._c),
            x=at(x, now),
            stage=at(x, np.where(stage == 0, now, 2 + stage % 2)),
            sum=at(x, np.where(stage == 0, now, 1 - now)),
            counts=at(self._counts, np.where(opens, periods, period)),
            next_stage=at(x, 3 - stage % 2),
            next_sum=at(x, 1 - now),
            next_counts=at(self._counts, period),
        )
        self._tape = Tape(len(segment), [calls])

    def run(self, p: Floats, levels: Floats) -> Iterator[tuple[Integers, Floats, Floats]]:
        """For p (parameters x draws) and levels (draws x periods x levers), either of which may have one draw.

        Yields the numbers of a few draws, their counts (periods x accounts x draws), and their final states
        (states x draws). The arrays are overwritten by the next batch.
        """
        draws = max(p.shape[1], len(levels))
        (starts,), (constants,) = call_by_column(self._dynamics.start, p), call_by_column(self._constants, p)
        for first in range(0, draws, LANES):
            lanes = np.minimum(np.arange(first, first + LANES), draws - 1)
            self._x[0], self._c[:] = starts[lanes % len(starts)].T, constants[lanes % len(constants)].T
            if first == 0 or len(levels) > 1:
                chosen = levels[lanes % len(levels), : len(self._u)]
                self._u[:] = np.moveaxis(chosen * self._per_year, 0, -1)
            self._tape.play()
            used = min(LANES, draws - first)
            yield lanes[:used], self._counts[:-1, :, :used], self._x[self._last, :, :used]


@lru_cache(maxsize=8)
def _stage(dynamics: Dynamics) -> tuple[Kernel, Symbolic]:
    clock = ca.SX.sym("clock", 3)
    time, advance, weight = ca.vertsplit(clock)
    terms, c, constants = dynamics.hoisted(dynamics.change, dynamics.counting)
    (change, counting), line = dynamics.along(terms, time)
    x, total, counts = (ca.SX.sym("x", term.shape[0]) for term in (change, change, counting))
    inputs = {"clock": clock, "line": line, "u": dynamics.u, "c": c}
    inputs |= {"x": x, "stage": dynamics.x, "sum": total, "counts": counts}
    outputs = {
        "next_stage": x + advance * change,
        "next_sum": total + weight * change,
        "next_counts": counts + weight * counting,
    }
    return Kernel(inputs, outputs, LANES, shared=("clock", "line")), constants
