"""The condensed route: the sweep eliminates the states, and IPOPT sees the levers alone."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from vaxplan.arrays import Floats
from vaxplan.kernels.tape import LANES
from vaxplan.optimisation.accuracy import refine
from vaxplan.optimisation.curvature import parts_of, with_curvature
from vaxplan.optimisation.nlp import PUSHES, Nlp, Point, remembering
from vaxplan.optimisation.stopping import WORTH_MORE_WORK, Descent, gap
from vaxplan.optimisation.task import Task
from vaxplan.optimisation.transcription import Guess, Optimum, Transcription, loss_gradient

CURVATURE = "bringing in exact curvature"
_INWARDS = 0.03  # of the way to an even spread, at most
_HOPE = 0.2  # of the gain: the most that Newton's method is expected to add where L-BFGS has stalled


def route(transcription: Transcription, start: Guess, solver: str) -> Optimum:
    """L-BFGS first, since its iterations are cheap; then Newton's method, if that leaves something worth gaining."""
    nlp, point, tracker = program(transcription), transcription.point(start), transcription.tracker
    warm = start.rows is not None
    affordable = parts_of(transcription.task) is not None
    first = bool(np.isinf(start.to_beat))  # a restart has less claim on time
    if warm and affordable and tracker.curved and first:
        left = transcription.unit * gap(nlp, start.v)
        if np.isfinite(left):
            tracker.step(CURVATURE)
            if (sharp := _by_newton(transcription, start, left, solver)).solved or tracker.out_of_time:
                return sharp
    descent = Descent(nlp, tracker, transcription.origin, transcription.unit, impatient=affordable, first=first)
    answer = descent.run(nlp, _repriced(nlp, point) if warm else point, solver, warm)
    rough = transcription.optimum(answer, descent.gap)
    if tracker.out_of_time or not np.isfinite(descent.gap):
        return rough
    close = descent.within(WORTH_MORE_WORK, answer.point.x)
    if not affordable or (answer.solved and close):
        return replace(rough, solved=rough.solved or close)
    if rough.loss - min(descent.gap, _HOPE * abs(tracker.gain(start.to_beat))) > start.to_beat:
        return rough
    tracker.step(CURVATURE)
    tracker.curved = True
    refine(transcription.task, transcription.sweep, transcription.task.levels(rough.guess.v))
    # The gap overstates what is left where the pace has long been far slower.
    sharp = _by_newton(transcription.rescaled(rough.guess.v), rough.guess, min(descent.gap, 30 * descent.pace), solver)
    keep = rough.solved and not (sharp.solved and sharp.loss <= transcription.loss(rough.guess.v) + descent.gap)
    return rough if keep else sharp


def _by_newton(transcription: Transcription, start: Guess, left: float, solver: str) -> Optimum:
    # IPOPT would push each variable off its bounds, which breaks the limits, and mending them can take dozens of
    # iterations. A small step towards an even spread leaves the bounds and keeps the limits.
    share = min(_INWARDS, left / (abs(transcription.tracker.gain(transcription.loss(start.v))) or np.inf))
    v = start.v + share * (transcription.task.even_spread() - start.v)
    nlp, point = program(transcription), transcription.point(replace(start, v=v))
    banded = with_curvature(nlp, transcription, point)
    # The barrier's own gap, about μ for each variable, starts at a tenth of the start's.
    barrier = float(np.clip(left / transcription.unit / len(point.x) / 10, 1e-8, 1e-2))
    options: dict[str, float | str] = {"mu_strategy": "monotone", "mu_init": barrier, "barrier_tol_factor": 100.0}
    options |= {"bound_mult_init_method": "mu-based", "constr_mult_init_max": 0.0}
    options |= dict.fromkeys(PUSHES, barrier / 100)
    descent = Descent(nlp, transcription.tracker, transcription.origin, transcription.unit, every=4)
    x = np.append(point.x, np.zeros(len(banded.lower) - len(point.x)))
    answer = descent.run(replace(banded, options=options), banded.at(x), solver)
    found = transcription.optimum(answer, descent.gap)
    return replace(found, solved=found.solved or descent.within(WORTH_MORE_WORK, answer.point.x))


def _repriced(nlp: Nlp, point: Point) -> Point:
    """Earlier multipliers brought up to date with today's gradient, by least squares on the same active set."""
    gradient, entries = nlp.derivatives(point.x)
    if not (np.isfinite(gradient).all() and np.isfinite(entries).all()):
        return point
    jacobian = nlp.jacobian(point.x)
    low, high, equal = point.x <= nlp.lower, point.x >= nlp.upper, nlp.row_lower == nlp.row_upper
    free, active, rows = ~(low | high), np.flatnonzero((point.rows != 0) | equal), point.rows.copy()
    if len(active) and free.any():
        rows[active] -= lsqr(jacobian[active][:, free].T, (gradient + rows @ jacobian)[free], atol=1e-10, btol=1e-10)[0]
    rows = rows.clip(np.where(np.isfinite(nlp.row_lower), -np.inf, 0), np.where(np.isfinite(nlp.row_upper), np.inf, 0))
    return Point(
        point.x, rows, -(gradient + rows @ jacobian).clip(np.where(high, -np.inf, 0), np.where(low, np.inf, 0))
    )


def nudged(transcription: Transcription, v: Floats) -> Floats:
    """The least change that puts the limits which bind, or are just broken, on their bounds; to first order."""
    nlp = program(transcription)
    rows, jacobian = nlp.values(v)[1], nlp.jacobian(v)
    # Aimed a little inside, so that what is left of the second order cannot break them again.
    wanted = rows.clip(nlp.row_lower, nlp.row_upper)
    wanted += np.where(nlp.row_lower < nlp.row_upper, (wanted - rows) / 10, 0)
    tight = np.flatnonzero(np.minimum(rows - nlp.row_lower, nlp.row_upper - rows) < 1e-4)
    room = np.sqrt(np.minimum(v - nlp.lower, nlp.upper - v).clip(0, 1))  # a variable on its bound stays there
    step = lsqr(jacobian[tight] @ sparse.diags_array(room), (wanted - rows)[tight], atol=1e-12, btol=1e-12)[0]
    return np.asarray(np.clip(v + room * np.nan_to_num(step), nlp.lower, nlp.upper))


def program(transcription: Transcription) -> Nlp:
    task, sweep, unit = transcription.task, transcription.sweep, transcription.unit
    variables, sizes = task.variables, task.row_sizes[task.posed]
    simulated, seed = task.simulated[task.posed], task.goal.seed()[: sweep.periods]
    linear = sparse.coo_array(sparse.diags_array(~simulated / sizes) @ task.linear[np.flatnonzero(task.posed)])
    linear.eliminate_zeros()
    reaches = _reaches(task)
    rows, columns = np.nonzero(reaches)

    @remembering
    def values(v: Floats) -> tuple[float, Floats]:
        counts = sweep.run(task.levels(v))[..., 0]
        loss = task.goal.loss(counts, task.levels(v))
        return (loss - transcription.origin) / unit, task.used(v, counts)[task.posed] / sizes

    @remembering
    def derivatives(v: Floats) -> tuple[Floats, Floats]:
        sweep.run(task.levels(v))
        gradient = variables.matrix.T @ loss_gradient(task, sweep, task.levels(v), seed).ravel()
        dense = _simulated_jacobian(transcription) / sizes[simulated, None]
        return gradient / unit, np.concatenate([linear.data, dense[reaches]])

    pattern = np.append(linear.row, np.flatnonzero(simulated)[rows]), np.append(linear.col, columns)
    return Nlp(variables.lower, variables.upper, *transcription.row_bounds, values, derivatives, pattern)


def _reaches(task: Task) -> np.ndarray:
    """Simulated rows x variables: a row can hang only on variables that act before it ends."""
    matrix = sparse.csc_array(task.variables.matrix)
    begins = np.minimum.reduceat(matrix.indices, matrix.indptr[:-1]) // task.variables.shape[1]
    spans = [sparse.csr_array(sum((abs(t) for t, _ in terms[1:]), abs(terms[0][0]))) for terms in task.simulated_rows]
    ends = [np.maximum.reduceat(times.indices, times.indptr[:-1]) for times in spans]
    return np.asarray(np.greater_equal.outer(task.stack(ends), begins))


def _simulated_jacobian(transcription: Transcription) -> Floats:
    """One adjoint for each row; several at a time if there are many."""
    task, sweep = transcription.task, transcription.sweep
    matrix = task.variables.matrix[: sweep.periods * task.variables.shape[1]]
    found = [np.zeros((0, len(task.variables)))]
    for terms in task.simulated_rows:
        rows = terms[0][0].shape[0]
        lanes = LANES if rows > 2 else 1
        for first in range(0, rows, lanes):
            seeds = np.zeros((sweep.periods, len(task.system.accounts), lanes))
            for times, weights in terms:
                some = times[first : first + lanes].toarray()
                seeds[:, weights != 0, : len(some)] += some.T[:, None, :] * weights[weights != 0, None]
            found.append((matrix.T @ sweep.gradient(seeds).reshape(-1, lanes)).T[: len(some)])
    return np.concatenate(found)
