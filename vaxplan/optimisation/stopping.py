"""When to stop: on what is left to gain, at a stall, or at the time limit."""

import logging
import math
import time
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from vaxplan.arrays import Floats
from vaxplan.optimisation.nlp import OUT_OF_TIME, SETTLED, STALLED, Answer, Nlp, Point, minimise
from vaxplan.progress import Progress
from vaxplan.words import number

NEGLIGIBLE = 1e-7  # of the gain: with no more than this left, a run ends
WORTH_MORE_WORK = 1e-3  # of the gain: with more than this left, a slower method is tried
_TIE = 1e-5  # of the gain
RESTART = "starting again from"
_PRICES_NEED = 3  # times either share, of what is at stake at the margin
_EARLY, _BRISK = 100, 2e-3  # iterations, and the share of the gain that two measurements among them should bring
_STRETCH, _CREEPING = 60, 2e-4  # iterations, and the share of the gain that they must bring
_FEASIBLE = 1e-8
_log = logging.getLogger("vaxplan")


def gap(nlp: Nlp, x: Floats) -> float:
    """The most that the objective could fall if it and the rows were linear, within one unit of each variable.

    This is the Frank-Wolfe gap. It bounds the true fall wherever the problem is convex, and overstates it where the
    curvature is sharp. It is infinite if no such step meets the rows.
    """
    (_, rows), (gradient, entries) = nlp.values(x), nlp.derivatives(x)
    if not (np.isfinite(gradient).all() and np.isfinite(entries).all() and np.isfinite(rows).all()):
        return math.inf
    if not (size := abs(gradient).max(initial=0)):
        return 0.0
    costs, steps = 1e3 * gradient / size, Bounds(np.maximum(nlp.lower - x, -1), np.minimum(nlp.upper - x, 1))
    within = LinearConstraint(nlp.jacobian(x), nlp.row_lower - rows, nlp.row_upper - rows)
    found = milp(costs, constraints=within, bounds=steps)
    return math.inf if found.x is None else abs(float(gradient @ found.x))


@dataclass
class Tracker:
    """What all runs of IPOPT for one strategy share: the clock, the count of iterations, and the news for the user."""

    name: str
    deadline: float = math.inf
    progress: Progress = field(default_factory=Progress)
    unit: str = ""
    idle_loss: float = math.nan  # with no doses, and the controls at rest
    noise: float = 0.0  # what rounding can do to the loss
    curved: bool = False  # whether L-BFGS is known to stall on this problem
    iterations: int = 0
    steps: list[str] = field(default_factory=list)

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() >= self.deadline

    def gain(self, loss: float) -> float:
        return self.idle_loss - loss

    def share(self, share: float, loss: float) -> float:
        """This share of the gain, but no less than the noise."""
        return max(self.noise, share * abs(self.gain(loss)))

    def step(self, what: str) -> None:
        """Log a restart or a change of method."""
        self.steps.append(what)
        _log.info("Optimising %s: %s", self.name, what)

    def watch(self, _: Floats) -> str | None:
        """For a run whose gap would be too costly to measure as it goes."""
        self.count()
        return OUT_OF_TIME if self.out_of_time else None

    def count(self, loss: float = math.nan, left: float = math.inf) -> None:
        self.iterations += 1
        parts = [f"iteration {self.iterations:,}"]
        parts += [f"gain {number(self.gain(loss), 5)} {self.unit}"] if math.isfinite(self.gain(loss)) else []
        parts += [f"gap {number(left, 2)}"] if math.isfinite(left) else []
        parts += [step for step in self.steps if step.startswith(RESTART)][-1:]
        self.progress.tell(f"Optimising {self.name}", ", ".join(parts))


@dataclass
class Descent:
    """One run of IPOPT on a program whose objective is (loss - `origin`) / `unit`.

    `judged` is the program without the variables and rows that only carry curvature. The gap is measured `every` so
    many iterations. A run stalls when it no longer gains anything or, if it is `impatient`, as soon as it crawls.
    """

    judged: Nlp
    tracker: Tracker
    origin: float
    unit: float
    every: int = 10
    impatient: bool = False
    first: bool = False  # the first run of a search is given longer than a restart
    gap: float = math.inf  # in the loss's own unit, at the last measurement
    pace: float = math.inf  # the loss saved over the last two measurements
    _history: list[tuple[float, float]] = field(default_factory=list)
    _best: tuple[float, Floats] | None = None  # of the iterates within the limits
    _lowest: float = math.inf  # of their losses
    _iterations: int = 0

    def run(self, nlp: Nlp, start: Point, solver: str, warm: bool = False) -> Answer:
        """An unsolved answer is the best iterate that met the limits, if any did. Its multipliers are the last."""
        n = len(self.judged.lower)
        self._note(start.x[:n])
        answer = minimise(nlp, start, solver, warm=warm, watch=self._watch)
        x = last = answer.point.x[:n]
        if not answer.solved and self._best and not np.array_equal(x, self._best[1]):
            answer, x = replace(answer, objective=self._best[0]), self._best[1]
        if answer.status not in (SETTLED, STALLED) or x is not last:
            self.gap = self.unit * gap(self.judged, x)
        rows, bounds = answer.point.rows[: len(self.judged.row_lower)], answer.point.bounds[:n]
        return replace(answer, point=Point(x, rows, bounds))

    def within(self, share: float, x: Floats) -> bool:
        """Whether x meets the limits, and its gap is below this share of the gain."""
        return self.gap <= self._allowed(share, x) and self._excess(self.judged.values(x)[1]) <= _FEASIBLE

    def _allowed(self, share: float, x: Floats) -> float:
        """Once an epidemic is stopped, the gain is huge and the slopes are tiny. The prices of the limits that bind
        are then right only if the gap is also small beside what is at stake at the margin, Σ |slope x variable|.
        """
        nlp, (objective, rows) = self.judged, self.judged.values(x)
        allowed = self.tracker.share(share, self.origin + self.unit * objective)
        if (np.minimum(rows - nlp.row_lower, nlp.row_upper - rows) < 1e-3).any():
            stake = self.unit * float(abs(nlp.derivatives(x)[0]) @ abs(x))
            allowed = min(allowed, max(self.tracker.noise, _PRICES_NEED * share * stake))
        return allowed

    def _excess(self, rows: Floats) -> float:
        return float(np.maximum(self.judged.row_lower - rows, rows - self.judged.row_upper).max(initial=0))

    def _note(self, x: Floats) -> float:
        """The loss at x, which is kept if it is within the limits and as good as any so far.

        A near tie goes to the later iterate, which is nearer to stationary, and has the multipliers to match.
        """
        objective, rows = self.judged.values(x)
        loss = self.origin + self.unit * objective
        if self._excess(rows) <= _FEASIBLE and loss - self.tracker.share(_TIE, loss) < self._lowest:
            self._best, self._lowest = (objective, x.copy()), min(loss, self._lowest)
        return loss

    def _watch(self, x: Floats) -> str | None:
        x, self._iterations = x[: len(self.judged.lower)], self._iterations + 1
        loss = self._note(x)
        ending = self._measure(x, loss) if self._iterations % self.every == 0 else None
        self.tracker.count(loss, self.gap)
        _log.debug("%d loss %.10g gap %.3g", self._iterations, loss, self.gap / abs(self.tracker.gain(loss) or 1))
        return ending or (OUT_OF_TIME if self.tracker.out_of_time else None)

    def _measure(self, x: Floats, loss: float) -> str | None:
        self.gap = self.unit * gap(self.judged, x)
        if self.within(NEGLIGIBLE, x):
            return SETTLED
        self._history.append((self.gap, loss))
        if len(self._history) <= 2 or not math.isfinite(self.gap):
            return None
        gaps, losses = np.array(self._history).T
        self.pace = abs(losses[-3] - loss)
        slow = self._crawls(gaps, loss) if self.impatient else self._creeps(x, losses)
        return STALLED if slow or self._stands_still(x, losses) else None

    def _stands_still(self, x: Floats, losses: Floats) -> bool:
        """Once a run is close or very long, its last digits are worth less and less waiting for."""
        weary = self._iterations > 300 or self.within(WORTH_MORE_WORK, x)
        share = NEGLIGIBLE * (np.clip((self._iterations / 50) ** 4, 1, 100) if weary else 1)
        return bool(np.ptp(losses[-3:]) <= self._allowed(share, x))

    def _crawls(self, gaps: Floats, loss: float) -> bool:
        """A run that cuts the gap, or gains a good part of it or of the whole, is still finding its way."""
        brisk = self.first and self._iterations < _EARLY and self.pace > self.tracker.share(_BRISK, loss)
        return not (brisk or self.pace > self.gap / 2 or gaps[-2:].min() <= gaps[:-2].min() / 3)

    def _creeps(self, x: Floats, losses: Floats) -> bool:
        """In a long curved valley even Newton's method is slow. That is worth waiting for only if time was given."""
        if self._iterations < 1.5 * _STRETCH or math.isfinite(self.tracker.deadline):
            return False
        gained = np.ptp(losses[-1 - _STRETCH // self.every :])
        return bool(gained < self.tracker.share(_CREEPING, losses[-1])) and not self.within(WORTH_MORE_WORK, x)
