"""vaxplan forecast"""

from typing import Annotated

from typer import Option

import vaxplan as vp
from vaxplan.cli.options import Job, Seed
from vaxplan.cli.output import SOLVE_TABLES, deliver

_UNTIL = "Where the forecast ends.  [default: after 20 years, or with the horizon]"


def command(
    job: Job,
    outcome: Annotated[str, Option(metavar="NAME", help="The flow or tally to forecast.")] = "cases",
    until: Annotated[str | None, Option(metavar="DATE", help=_UNTIL)] = None,
    draws: Annotated[int, Option(metavar="N", help="The number of draws.")] = 1000,
    seed: Seed = 0,
) -> None:
    """Forecast an outcome over time, with intervals.

    It follows the comparator, or one --strategy, and draws the same inputs as a PSA. To see how well the model
    would have forecast the past, use `vaxplan calibrate --backtest DATE`.

    \b
    Examples:
      vaxplan forecast korea-hepa-refit --outcome notifications
      vaxplan forecast plan.py --fit results/plan-calibrate --strategy optimal --until 2035
    """
    folder = job.folder(*SOLVE_TABLES, "forecast")
    deliver(vp.forecast(job.problem, outcome, strategy=job.strategy, until=until, draws=draws, seed=seed), folder)
