"""vaxplan evaluate"""

from pathlib import Path
from typing import Annotated

from typer import Option

import vaxplan as vp
from vaxplan.cli.options import Solving
from vaxplan.cli.output import deliver
from vaxplan.cli.reading import Reading

_SCHEDULE = "CSV or xlsx: age_group, period_start, doses, and optionally programme and strategy."


def command(
    schedule: Annotated[Path, Option(metavar="FILE", help=_SCHEDULE)],
    job: Solving,
    reading: Reading,
) -> None:
    """Cost your own schedule, and name the limits that it breaks.

    Also shows its gap to the optimum; --strategy says which optimised strategy to measure it against. The table may
    be long or wide, and an allocation.csv from `vaxplan solve` will do.

    \b
    Examples:
      vaxplan evaluate plan.py --schedule ours.xlsx
      vaxplan evaluate plan.py --schedule ours.csv --dates day-first --strategy optimal
    """
    table = reading.for_population(job.problem.model.population).read(schedule, "schedule")
    folder = job.folder("evaluation", inputs=[schedule])
    deliver(vp.evaluate(job.problem, table, job.strategies, **job.options), folder)
