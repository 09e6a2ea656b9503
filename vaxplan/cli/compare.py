"""vaxplan compare"""

from typing import Annotated, Any

from typer import Option

import vaxplan as vp
from vaxplan.cli.options import Solving
from vaxplan.cli.output import deliver

_AMOUNT = "The money or the doses for each.  [default: the least that any uses under its own limits]"


def command(
    equal: Annotated[str, Option(metavar="cost|supply", help="The same programme cost, or the same doses.")],
    job: Solving,
    amount: Annotated[float | None, Option(metavar="X", help=_AMOUNT)] = None,
) -> None:
    """Optimise the strategies at equal cost or equal supply.

    The amount takes the place of their own total budgets of doses or money. Other limits stay.

    \b
    Examples:
      vaxplan compare plan.py --equal cost
      vaxplan compare plan.py --equal supply --amount 2e6
    """
    basis: Any = equal  # checked by compare
    folder = job.folder("comparison")
    deliver(vp.compare(job.problem, basis, amount, job.strategies, **job.options), folder)
