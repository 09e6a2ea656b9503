"""IPOPT finds a local optimum. This looks further: from other plans that beat it, and from random starts."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from vaxplan.arrays import Floats
from vaxplan.errors import InfeasibleError
from vaxplan.optimisation.accuracy import sweep_on
from vaxplan.optimisation.nlp import OUT_OF_TIME
from vaxplan.optimisation.starts import extremes, random_plan, rivals
from vaxplan.optimisation.stopping import RESTART
from vaxplan.optimisation.tidying import tidied
from vaxplan.optimisation.transcription import Extensible, Guess, Optimum, OwnLoss, Route, Transcription

NOT_IMPROVED = "Start_Not_Improved"
_BETTER = 1e-6  # of the gain; a plan that is better by less is as good
_STEPS = 8  # along the line to another plan


@dataclass
class Search:
    """The one search, whatever the route and whatever it minimises."""

    route: Route
    solver: str
    restarted_from: str | None = None
    losses: list[float | None] = field(default_factory=list)  # of each start; None where it failed

    @property
    def extended(self) -> bool:
        """Whether the route keeps to constraints that the task does not know of."""
        return isinstance(self.route, Extensible) and self.route.extension is not None

    def loss(self, transcription: Transcription, v: Floats) -> float:
        found = self.route.loss(transcription, v) if isinstance(self.route, OwnLoss) else transcription.loss(v)
        return float(np.nan_to_num(found, nan=np.inf))

    def local(self, transcription: Transcription, start: Guess) -> Optimum:
        """The optimum that the route reaches from the start."""
        if not len(start.v) and not self.extended:  # the limits leave nothing to choose
            held, loss = transcription.allows(start.v), self.loss(transcription, start.v)
            return Optimum(Guess(start.v, 0 * transcription.bias), loss, "No_Freedom", held, 0, gap=0.0)
        optimum = self.route(transcription, start, self.solver)
        if not optimum.complete:  # only the route can tell whether a tidier plan still holds
            return optimum
        v = self._tidiest(transcription, optimum.guess.v)
        loss = self.loss(transcription, v)
        # The bound on the best loss nearby still stands, and is tighter than one from a point on the bounds.
        gap = None if optimum.gap is None else max(0.0, optimum.gap + loss - self.loss(transcription, optimum.guess.v))
        return replace(optimum, guess=replace(optimum.guess, v=v), loss=loss, gap=gap)

    def wider(self, transcription: Transcription, best: Optimum, start: Floats, starts: int, seed: int) -> Optimum:
        """The best of this optimum, those from random starts, and those from simple plans that promise more."""
        task, tracker, rng = transcription.task, transcription.tracker, np.random.default_rng(seed)
        if best.complete and not best.solved and not transcription.allows(best.guess.v):
            best = replace(best, loss=np.inf)
        self.losses = [best.loss if best.solved else None]
        while len(self.losses) < starts and not tracker.out_of_time:
            found = self._restart(transcription, f"random start {len(self.losses)}", Guess(random_plan(task, rng)))
            self.losses.append(found.loss if found and found.solved else None)
            best = found if found and self._beats(transcription, found.loss, best) else best
        if self.extended:
            return best
        for name, v, loss, beyond_a_ridge in self._candidates(transcription, best, start):
            if not (beyond_a_ridge or self._beats(transcription, loss, best)):
                continue
            before = best
            if self._beats(transcription, loss, best):
                best = Optimum(Guess(v), loss, OUT_OF_TIME if tracker.out_of_time else NOT_IMPROVED, False, 0)
            # A cold start first moves well inside the bounds, and may so fall back into the worse optimum.
            for rows in (0 * transcription.bias, None):
                found = None if tracker.out_of_time else self._restart(transcription, name, Guess(v, rows, best.loss))
                if found and (
                    self._beats(transcription, found.loss, best) or self._settles(transcription, found, best)
                ):
                    best = found
                if best.solved:
                    break
            self.restarted_from = self.restarted_from if best is before else name
        return best

    def record(self, transcription: Transcription) -> dict[str, Any]:
        record: dict[str, Any] = {}
        if len(self.losses) > 1:
            found = [loss for loss in self.losses if loss is not None]
            record["starts"] = [None if x is None else transcription.task.goal.reported(x) for x in self.losses]
            record["spread"] = max(found) - min(found) if found else 0.0
        return record | ({"restarted_from": self.restarted_from} if self.restarted_from else {})

    def _restart(self, transcription: Transcription, name: str, start: Guess) -> Optimum | None:
        """None if it ends outside the limits."""
        transcription.tracker.step(f"{RESTART} {name}")
        try:
            found = self.local(transcription.rescaled(start.v), start)
        except InfeasibleError:  # a dead end, since another start met the limits
            return None
        return found if found.solved or (found.complete and transcription.allows(found.guess.v)) else None

    @staticmethod
    def _beats(transcription: Transcription, loss: float, best: Optimum) -> bool:
        return bool(np.isfinite(loss) and loss < best.loss - transcription.tracker.share(_BETTER, loss))

    def _settles(self, transcription: Transcription, found: Optimum, best: Optimum) -> bool:
        """Whether it is an optimum as good as a plan that is not known to be one."""
        return found.solved and not best.solved and not self._beats(transcription, best.loss, found)

    def _candidates(
        self, transcription: Transcription, best: Optimum, start: Floats
    ) -> list[tuple[str, Floats, float, bool]]:
        """Plans within the limits, best first: name, variables, loss, and whether a ridge parts it from `best`."""
        # Extreme plans may need a finer mesh, which must not slow the search down.
        sweep = sweep_on(transcription.task, transcription.sweep.mesh, transcription.sweep.scale)
        transcription = replace(transcription, sweep=sweep)
        ends, hurried = extremes(transcription.task), transcription.tracker.out_of_time
        plans = [(name, v, False) for name, v in (("its start", start), *ends.items(), *rivals(transcription))]
        for name, v in ends.items() if best.solved and not hurried else ():
            plans += [(name, valley, True) for valley in self._valleys(transcription, best, v)]
        found = [(n, v, self.loss(transcription, v), ridge) for n, v, ridge in plans if transcription.allows(v)]
        return sorted(found, key=lambda candidate: candidate[2])

    def _valleys(self, transcription: Transcription, best: Optimum, end: Floats) -> Iterator[Floats]:
        """The lowest point on the line from the optimum to another plan, beyond any ridge on that line.

        With herd immunity the first doses are worth less than later ones, so both no doses and many are optima.
        """

        def loss_at(share: float) -> float:
            return self.loss(transcription, best.guess.v + share * (end - best.guess.v))

        shares = np.linspace(0, 1, _STEPS + 1)
        losses = np.array([best.loss, *map(loss_at, shares[1:])])
        ridges = np.maximum.accumulate(losses)
        # A valley promises something only if it is nearer to the optimum than to the top of its ridge.
        beyond = losses < (ridges + best.loss) / 2 - _BETTER * np.ptp(losses) - transcription.tracker.noise
        if beyond.any():
            lowest = int(np.where(beyond, losses, np.inf).argmin())
            between = shares[lowest - 1], shares[min(lowest + 1, _STEPS)]
            found = minimize_scalar(loss_at, bounds=between, options={"xatol": 1e-2})
            yield best.guess.v + (found.x if found.fun < losses[lowest] else shares[lowest]) * (end - best.guess.v)

    def _tidiest(self, transcription: Transcription, v: Floats) -> Floats:
        """With as much of the barrier's residue swept away as leaves the plan no worse."""
        loss = self.loss(transcription, v)
        for touching in (1e-4, 1e-5):
            tidy = tidied(transcription.task, v, touching)
            if tidy is not v and self.loss(transcription, tidy) <= loss and transcription.allows(tidy):
                return tidy
        return tidied(transcription.task, v)
