"""vaxplan solve"""

from vaxplan.cli.options import Solving
from vaxplan.cli.output import deliver


def command(job: Solving) -> None:
    """Optimise each strategy, and compare their costs and health.

    Prints the cost-effectiveness table, and saves the tables, the figures and a report.

    \b
    Examples:
      vaxplan solve plan.py
      vaxplan solve plan.py --set dose_price=4 --out results/cheap
      vaxplan solve plan.py --objective deaths --starts 5
    """
    folder = job.folder()
    deliver(job.solve(), folder)
