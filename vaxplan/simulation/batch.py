"""Many simulations of one problem, with steps chosen from the fastest rate and from step doubling."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from vaxplan.arrays import Floats, Integers
from vaxplan.errors import SolverError
from vaxplan.model.scope import Values, call_by_column
from vaxplan.planning.problem import Problem
from vaxplan.simulation.dynamics import Dynamics
from vaxplan.simulation.levers import Levers
from vaxplan.simulation.runge_kutta import RungeKutta
from vaxplan.simulation.segments import segments_of
from vaxplan.simulation.system import System, system_of

_STABLE = 2.7  # step x rate, below which the classical Runge–Kutta method damps a decay
_MOST_STEPS = 2_000_000


@dataclass(frozen=True, eq=False)
class Batch:
    """The compiled simulator for some of the ledger's `accounts`. It pickles, and compiles again on use."""

    problem: Problem
    accounts: tuple[int, ...]
    steps: tuple[int, ...]  # in each segment

    @classmethod
    def tuned(
        cls,
        problem: Problem,
        accounts: Integers,
        plans: Sequence[Levers],
        values: Values,
        *,
        periods: int | None = None,
        tolerance: float = 2e-5,
    ) -> "Batch":
        """With the longest steps at which halving them moves no outcome's total by more than `tolerance`.

        That is tried on every plan, for the draws in which some parameter is at its lowest or highest.
        Only the first `periods` are simulated, if given.
        """
        system, timeline = system_of(problem), problem.timeline
        segments, probes = segments_of(system, timeline), _extremes(values)
        lengths = np.diff(segments.edges)[: segments.opening(periods or len(timeline))]
        outcomes = np.unique(np.array(system.accounts.outcome)[accounts], return_inverse=True)[1]
        by_outcome = np.equal.outer(outcomes, np.unique(outcomes)) * 1.0

        def totals(steps: Integers) -> Floats:
            batch = cls(problem, tuple(accounts.tolist()), tuple(steps.tolist()))
            found = [c.sum(axis=0).T @ by_outcome for plan in plans for _, c, _ in batch._run(plan, probes)]
            return np.concatenate(found)

        longest = min(lengths.max(), _STABLE / _fastest_rate(problem, probes))
        per_period = np.ceil(lengths.max() / longest - 1e-9)
        while per_period * len(lengths) < _MOST_STEPS:
            steps = np.ceil(per_period * lengths / lengths.max() - 1e-6).astype(np.int64).clip(1)
            with np.errstate(all="ignore"):
                coarse, fine = totals(steps), totals(2 * steps)
                sound = np.isfinite(fine).all(axis=1)
                # Undelivered doses are a remainder, and may be nothing but rounding.
                floor = 1e-10 * system.model.population.people.sum()
                close = (abs(coarse - fine) <= tolerance * abs(fine) + floor).all(axis=1)
            # A draw that stays undefined at far shorter steps is at fault itself, and will be reported.
            if close.all() or (per_period * longest > 16 * lengths.max() and sound.any() and close[sound].all()):
                return cls(problem, tuple(accounts.tolist()), tuple(steps.tolist()))
            per_period = np.ceil(1.4 * per_period)
        raise SolverError(
            "The batch simulator found no step short enough for these draws. Some make a rate undefined or "
            "extremely fast: narrow the parameters' distributions."
        )

    def run(self, plan: Levers, values: Values) -> Iterator[tuple[Integers, Floats]]:
        """Yields the numbers of a few draws, and their counts (periods x accounts x draws) until the next yield.

        If nothing that the simulation uses is drawn, there is one draw. A draw that ends with a negative or
        undefined state is tried again with shorter steps; if that fails too, its counts are NaN.
        """
        people = self.problem.model.population.people.sum()
        for draws, counts, final in self._run(plan, values):
            for lane in np.flatnonzero(~_sound(final, people)):
                shorter = Batch(self.problem, self.accounts, tuple(4 * steps for steps in self.steps))
                _, again, end = next(shorter._run(plan, some_draws(values, draws[[lane]])))
                counts[:, :, lane] = again[:, :, 0] if _sound(end, people)[0] else np.nan
            yield draws, counts

    def _run(self, plan: Levers, values: Values) -> Iterator[tuple[Integers, Floats, Floats]]:
        system = system_of(self.problem)
        segments = segments_of(system, self.problem.timeline)
        method = RungeKutta(_keeping(system, self.accounts), segments, np.array(self.steps))
        return method.run(system.vector(values), plan.at(values))


def some_draws(values: Values, draws: Integers | slice) -> dict[str, float | Floats]:
    return {name: v[draws] if isinstance(v, np.ndarray) and v.size > 1 else v for name, v in values.items()}


def _sound(states: Floats, people: float) -> np.ndarray:
    return np.asarray(((states > -1e-9 * people) & (states < np.inf)).all(axis=0))


def _extremes(values: Values) -> Values:
    drawn = [v for v in values.values() if isinstance(v, np.ndarray) and v.size > 1]
    return some_draws(values, np.unique([0, *map(np.argmin, drawn), *map(np.argmax, drawn)]))


def _fastest_rate(problem: Problem, values: Values) -> float:
    """The quickest that anyone leaves a compartment at the start. It is only a first guess at the step."""
    system = system_of(problem)
    dynamics, segments, p = system.dynamics, segments_of(system, problem.timeline), system.vector(values)
    leaving = ca.Function("leaving", dynamics.function.sx_in(), [ca.diag(system.local_jacobian)])
    (x,), w = call_by_column(dynamics.start, p), segments.signals(np.array([0]), segments.edges[:1])
    (rates,) = call_by_column(leaving, x.T, np.zeros((len(system.levers), 1)), w.T, p)
    return float(abs(rates[np.isfinite(rates)]).max(initial=1e-9))


@lru_cache(maxsize=8)
def _keeping(system: System, accounts: tuple[int, ...]) -> Dynamics:
    return system.dynamics.keeping(np.array(accounts, dtype=np.int64))
