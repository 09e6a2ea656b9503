"""vaxplan report"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import vaxplan as vp
from vaxplan.cli.console import say, show


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a saved result.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Write a copy here, and leave the first alone.")] = None,
) -> None:
    """Rebuild the report of a saved result, without solving.

    Also rebuilds the figures and the workbook. The problem is not needed.

    \b
    Example:
      vaxplan report results/plan-solve
    """
    result = vp.load(folder)
    show(result)
    say(f"\nWrote {vp.save(result, out or folder) / 'report.html'}.")
