"""IPOPT finds a local optimum. This looks further: from other plans that beat it, and from random starts."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from vaxplan.arrays import Floats
from vaxplan.errors import InfeasibleError
from vaxplan.optimisation.nlp import STATUSES
from vaxplan.optimisation.plan import Plan
from vaxplan.optimisation.task import Task
from vaxplan.optimisation.transcription import Extensible, Guess, Optimum, Route, Transcription
from vaxplan.simulation.levers import as_doses, fixed_levers

NOT_IMPROVED = "Start_Not_Improved"
_TOUCHING = 1e-6  # a variable, or a scaled row, this close to its bound is on it


@dataclass
class Search:
    task: Task
    route: Route
    solver: str
    iterations: int = 0
    restarted_from: str | None = None
    losses: list[float | None] = field(default_factory=list)  # of each start; None where it failed

    def local(self, transcription: Transcription, start: Guess) -> Optimum:
        extended = isinstance(self.route, Extensible) and self.route.extension is not None
        if not len(start.v) and not extended:  # the limits leave nothing to choose
            held = transcription.allows(start.v)
            return Optimum(Guess(start.v, 0 * transcription.bias), transcription.origin, "No_Freedom", held, 0)
        optimum = self.route(transcription, start, self.solver)
        self.iterations += optimum.iterations
        if not optimum.solved and start.rows is not None:
            return self.local(transcription, Guess(start.v))
        if optimum.solved and (self.task.constraints or optimum.status != STATUSES[0]):
            optimum = self._sharpened(transcription, optimum)
        if not optimum.complete:  # only the route can tell whether a tidier plan still holds
            return optimum
        return replace(optimum, guess=replace(optimum.guess, v=tidied(self.task, optimum.guess.v)))

    def _sharpened(self, transcription: Transcription, optimum: Optimum) -> Optimum:
        """Once an epidemic is stopped, slopes are far below those that set the tolerances, and so are the prices."""
        flatter = Transcription.at(self.task, transcription.sweep, optimum.guess.v)
        if flatter.unit > transcription.unit / 30:
            return optimum
        rescaled = replace(flatter, unit=max(flatter.unit, 1e-3 * transcription.unit), bias=transcription.bias)
        finer = self.route(rescaled, optimum.guess, self.solver)
        self.iterations += finer.iterations
        return finer if finer.solved and finer.loss <= optimum.loss + 1e-6 * transcription.unit else optimum

    def wider(self, transcription: Transcription, best: Optimum, start: Floats, starts: int, seed: int) -> Optimum:
        task, rng = self.task, np.random.default_rng(seed)
        noise = 1e-6 * max(transcription.origin - best.loss, transcription.unit)
        self.losses = [best.loss]
        for _ in range(starts - 1):
            try:
                found = self.local(transcription, Guess(_random(task, rng)))
            except InfeasibleError:  # a dead end, since `best` is feasible
                found = replace(best, solved=False)
            self.losses.append(found.loss if found.solved else None)
            best = found if found.solved and found.loss < best.loss - noise else best
        if not best.complete:
            return best
        for name, v in [("its start", start), *rivals(transcription)]:
            counts = transcription.sweep.run(task.levels(v))[..., 0]
            loss = task.goal.loss(counts, task.levels(v))
            if loss < best.loss - noise and task.holds(task.used(v, counts)):
                self.restarted_from = name
                # A cold start first moves well inside the bounds, and may so fall back into the worse optimum.
                tries = (self.local(transcription, Guess(v, rows)) for rows in (0 * transcription.bias, None))
                better = (found for found in tries if found.solved and found.loss <= loss + noise)
                best = next(better, Optimum(Guess(v), loss, NOT_IMPROVED, True, 0))
        return best

    def record(self) -> dict[str, Any]:
        record: dict[str, Any] = {"iterations": self.iterations}
        if len(self.losses) > 1:
            found = [loss for loss in self.losses if loss is not None]
            record["starts"] = [None if loss is None else self.task.goal.reported(loss) for loss in self.losses]
            record["spread"] = max(found) - min(found)
        return record | ({"restarted_from": self.restarted_from} if self.restarted_from else {})


def resumed(task: Task, plan: Plan) -> Guess | None:
    """An earlier plan as a start, with its shadow prices; None if it is for other levers or periods."""
    planning = task.problem.timeline.planning
    if plan.problem.timeline.planning != planning or plan.levels.shape[1] != task.base.shape[1]:
        return None
    levels = np.zeros_like(task.base)  # the horizons may differ
    levels[planning] = as_doses(plan.compiled.system, plan.levels, plan.ledger.counts)[planning] - task.base[planning]
    v = task.variables.nearest(levels)
    if plan.margins is None:
        return Guess(v)
    known = [(c, plan.margins.prices.get(c.limit.name, np.zeros(0))) for c in task.constraints]
    rows = task.stack([prices if len(prices) == len(c) else np.zeros(len(c)) for c, prices in known])
    return Guess(v, rows)


def rivals(transcription: Transcription) -> Iterator[tuple[str, Floats]]:
    """Even spreads, and the problem's fixed strategies as nearly as the task's variables can follow them."""
    task, problem = transcription.task, transcription.task.problem
    yield "an even spread", task.even_spread()
    # Protecting the frail and stopping those who spread are often separate optima, with a ridge between them.
    for lever in np.unique(task.variables.lever[task.variables.doses]).tolist():
        target = task.system.targets[lever]
        yield f"{target.programme.name!r} for ages {target.group} alone", task.even_spread(lever)
    run_in = slice(problem.timeline.planning.start)
    for strategy in (*problem.strategies, *problem.references):
        if not strategy.optimise:
            levels = fixed_levers(task.simulator, strategy).at(problem.values)[0].copy()
            levels[run_in] = task.base[run_in]
            doses = as_doses(task.system, levels, transcription.sweep.run(levels)[..., 0])
            if np.isfinite(doses).all():
                yield strategy.name, task.variables.nearest(doses - task.base)


def _random(task: Task, rng: np.random.Generator) -> Floats:
    """Each lever gets its own strength and its own stretch of time; noise by period would only average out."""
    variables, (_, lever) = task.variables, np.unique(task.variables.lever, return_inverse=True)
    strength, centre, width = rng.random((3, lever.max(initial=0) + 1))[:, lever]
    shape = strength * np.exp(-(((np.linspace(0, 1, len(lever)) - centre) / (0.05 + width / 2)) ** 2))
    doses = shape * task.even_spread() / max(shape.mean(), 1e-9)
    v = np.where(variables.doses, np.minimum(doses, 1), variables.lower + shape * (variables.upper - variables.lower))
    return np.asarray(np.clip(v, variables.lower, variables.upper))


def tidied(task: Task, v: Floats) -> Floats:
    """An interior point stops just short of its bounds. Put it on them, so that no dose is 0.0003."""
    lower, upper = task.variables.lower, task.variables.upper
    v = np.clip(v, lower, upper)
    largest = abs(v).max(initial=0)  # a small plan is tidied in proportion, unless it is only the barrier's residue
    near = _TOUCHING * min(1.0, largest) if largest > 30 * _TOUCHING else 30 * _TOUCHING
    snapped: Floats = np.where(v - lower < near, lower, np.where(upper - v < near, upper, v))
    used, free = task.offset + task.linear @ v, (snapped > lower) & (snapped < upper)
    bound = np.where(task.upper - used < used - task.lower, task.upper, task.lower)
    touching = np.flatnonzero(~task.simulated & (abs(bound - used) < 10 * _TOUCHING * task.row_sizes))
    rows, sizes = task.linear[touching], task.row_sizes[touching]
    if len(touching) and free.any():
        missing = (bound[touching] - task.offset[touching] - rows @ snapped) / sizes
        snapped[free] += lsqr(sparse.diags_array(1 / sizes) @ rows[:, free], missing, atol=1e-14, btol=1e-14)[0]
    snapped = np.clip(snapped, lower, upper)
    sound = task.holds(task.offset + task.linear @ snapped, ~task.simulated)
    return snapped if sound and abs(snapped - v).max(initial=0) < 1e3 * _TOUCHING else v
