"""vaxplan robust"""

from typing import Annotated

from typer import Option

import vaxplan as vp
from vaxplan.cli.options import Job, Scheduler, Seed, Solver, TimeLimit, WorkerCount
from vaxplan.cli.output import SOLVE_TABLES, deliver

_TAIL = "Plan for this share of the worst draws (CVaR): 0.1 for the worst tenth."
_FORESIGHT = "Optimise anew for each of N further draws, for the value of perfect information."


def command(
    job: Job,
    draws: Annotated[int, Option(metavar="N", help="The draws to plan over.")] = 32,
    tail: Annotated[float | None, Option(metavar="SHARE", help=_TAIL)] = None,
    fresh: Annotated[int, Option(metavar="N", help="The draws on which the plans are judged.")] = 1000,
    foresight: Annotated[int, Option(metavar="N", help=_FORESIGHT)] = 0,
    seed: Seed = 0,
    solver: Solver = "auto",
    time_limit: TimeLimit = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Make one plan that allows for uncertainty.

    Maximises the mean net benefit over draws of the parameters, and judges that plan on fresh draws against the one
    made for the base case. Takes one strategy, by default the one with the most to optimise.

    \b
    Examples:
      vaxplan robust plan.py --draws 64 --seed 1
      vaxplan robust plan.py --tail 0.1 --foresight 20
    """
    folder = job.folder(*SOLVE_TABLES, "robustness", "robustness_draws", "foresight")
    result = vp.robust(
        job.problem,
        draws,
        seed,
        job.strategy,
        tail=tail,
        fresh=fresh,
        foresight=foresight,
        solver=solver,
        time_limit=time_limit,
        workers=workers,
        scheduler=scheduler,
    )
    deliver(result, folder)
