"""From a strategy to its verified plan: collocate, solve, re-simulate, and refine until the two agree."""

import logging
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from vaxplan import plugins
from vaxplan.compilation import Compiled
from vaxplan.errors import InputError, SolverError, unknown
from vaxplan.optimisation import condensed, full
from vaxplan.optimisation.accuracy import TOLERANCE, discrepancy, fitted_sweep, sweep_on
from vaxplan.optimisation.infeasibility import feasible_start, require_room
from vaxplan.optimisation.margins import margins_of
from vaxplan.optimisation.nlp import STATUSES, choose_solver
from vaxplan.optimisation.plan import Plan, fixed_plan
from vaxplan.optimisation.search import NOT_IMPROVED, Search, resumed
from vaxplan.optimisation.task import Task
from vaxplan.optimisation.transcription import Guess, Route, Transcription
from vaxplan.planning.strategies import Strategy
from vaxplan.simulation.adaptive import integrate

_ROUNDS = 8
_MESH_TOLERANCE = TOLERANCE / 4  # leaves room for the plan to move
_ROUTES: dict[str, Route] = {"condensed": condensed.route, "full": full.route}
_log = logging.getLogger("vaxplan")


@dataclass(frozen=True)
class Options:
    """How to solve. `route` stands in for the one that `method` names, when a caller has built its own."""

    solver: str = "auto"
    method: str = "auto"
    starts: int = 1
    seed: int = 0
    route: Route | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "solver", choose_solver(self.solver))
        if self.method not in ("auto", *_ROUTES) and self.method not in plugins.names("method"):
            raise unknown("method", self.method, ["auto", *_ROUTES, *plugins.names("method")])
        for name, least in (("starts", 1), ("seed", 0)):
            if not isinstance(value := getattr(self, name), int | np.integer) or value < least:
                raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")

    def routes(self, task: Task) -> list[tuple[str, Route]]:
        """The routes to try, in order."""
        if self.method != "auto":
            return [(self.method, self.route or _ROUTES.get(self.method) or plugins.load("method", self.method))]
        return list(_ROUTES.items())[:: -1 if task.many_simulated_rows else 1]


def plan_for(compiled: Compiled, strategy: Strategy, options: Options, start: Plan | None = None) -> Plan:
    """The strategy's plan: optimised from `start` if it has anything to optimise, and simulated otherwise."""
    _log.info("%s %s", "Optimising" if strategy.optimise else "Simulating", strategy.name)
    if not strategy.optimise:
        return fixed_plan(compiled, strategy, start)
    started = time.perf_counter()
    task = Task(compiled, strategy)
    require_room(task, options.solver)
    failures = []
    for method, route in options.routes(task):
        try:
            return _Attempt(task, Search(task, route, options.solver), method, options, started).plan(start)
        except SolverError as error:
            failures.append(error)
    raise failures[0]


@dataclass
class _Attempt:
    task: Task
    search: Search
    method: str
    options: Options
    started: float

    def plan(self, start: Plan | None) -> Plan:
        task, search = self.task, self.search
        guess, transcription = self._opening(start)
        searched, failures = False, 0
        for _ in range(_ROUNDS):
            optimum = search.local(transcription, guess)
            if not optimum.solved:
                failures += 1
                feasible = feasible_start(task, transcription, search.solver)
                guess = Guess(task.even_spread() if feasible is None else feasible)
                if failures > 2 or optimum.status == STATUSES[-1]:  # a finer mesh would not cure a crawl
                    break
                levels = task.levels(guess.v)
                reference = integrate(task.simulator, levels, task.periods)
                tighter = _MESH_TOLERANCE / 10**failures
                sweep = fitted_sweep(task, levels, reference, transcription.sweep.mesh, tighter)
                transcription = Transcription.at(task, sweep, guess.v, reference.counts)
                continue
            if not searched:
                optimum = search.wider(transcription, optimum, guess.v, self.options.starts, self.options.seed)
                searched = True
            guess, sweep = optimum.guess, transcription.sweep
            levels = task.levels(guess.v)
            _log.info("Verifying %s", task.strategy.name)
            ledger = integrate(task.simulator, levels)
            error, where = discrepancy(task, levels, sweep.run(levels)[..., 0], ledger)
            broken = [c.limit.name for c in task.constraints if c.broken(ledger.counts).any()]
            if error <= TOLERANCE and not broken:
                margins = margins_of(task, sweep, guess, ledger.counts)
                record: dict[str, Any] = {
                    "status": "feasible" if optimum.status == NOT_IMPROVED else "optimal",
                    "objective": task.goal.reported(task.goal.loss(ledger.counts, levels)),
                    "solver": search.solver,
                    "method": self.method,
                    "seconds": time.perf_counter() - self.started,
                    "verification_error": error,
                    "solver_status": optimum.status,
                    "degree": sweep.mesh.degree,
                    "elements": len(sweep.mesh),
                    **search.record(),
                }
                levers = task.fixed.plus(levels - task.base)
                plan = Plan(task.compiled, task.strategy, levers, ledger, task.constraints, record, margins, sweep.mesh)
                return optimum.finish(plan) if optimum.finish else plan
            if error > TOLERANCE:
                sweep = fitted_sweep(task, levels, ledger, sweep.mesh, _MESH_TOLERANCE)
            transcription = Transcription.at(task, sweep, guess.v, ledger.counts)
        if not optimum.solved:
            room = "and could not tell whether" if feasible is None else "although"
            raise SolverError(
                f"The solver failed on strategy {task.strategy.name!r} ({search.solver}, {self.method}: "
                f"{optimum.status}), {room} its limits can be met. Try another method or solver, a smoothing "
                "weight in the objective, or hold='quarter'; and look for a kink in a rate."
            )
        fault = f"limit {broken[0]!r} does not hold" if broken else f"{where} differs by {error:.1e}"
        raise SolverError(
            f"Strategy {task.strategy.name!r} could not be verified: after {_ROUNDS} rounds, {fault} in the "
            "independent simulation. Look for a rate that jumps or is extremely fast, or use shorter periods."
        )

    def _opening(self, start: Plan | None) -> tuple[Guess, Transcription]:
        """A start, and a mesh for it. An earlier plan's mesh is tried as it is; verification will judge it."""
        task = self.task
        guess = (start and resumed(task, start)) or Guess(task.even_spread())
        levels = task.levels(guess.v)
        alike = start and start.ledger.states.shape[1] == task.system.dynamics.x.shape[0]
        if start and alike and start.mesh and (mesh := start.mesh.moved_to(task.segments, task.periods)):
            sweep = sweep_on(task, mesh, start.ledger.states)
            if np.isfinite(sweep.run(levels)).all():
                return guess, Transcription.at(task, sweep, guess.v)
        reference = integrate(task.simulator, levels, task.periods)
        sweep = fitted_sweep(task, levels, reference, None, _MESH_TOLERANCE)
        return guess, Transcription.at(task, sweep, guess.v)
