"""vaxplan new"""

import datetime as dt
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import vaxplan as vp
from vaxplan.cli.console import shell_word, show
from vaxplan.errors import InputError

_AGES = ("0-4", "5-19", "20-49", "50-64", "65+")
_R0, _INFECTIOUS_DAYS = 1.6, 7


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="The Python file to write. It must not exist yet.")],
    country: Annotated[str, Option(metavar="NAME", help="A country's name or ISO code.")],
    year: Annotated[int | None, Option(metavar="YYYY", help="When the plan starts.  [default: next year]")] = None,
) -> None:
    """Write a short starter problem that solves as it is.

    It has the country's people and contacts, and a made-up disease for you to replace.

    \b
    Examples:
      vaxplan new plan.py --country Kenya
      vaxplan new plan.py --country "South Africa" --year 2030
    """
    if file.suffix.lower() != ".py":
        raise InputError(f"A problem is a Python file, and {file} does not end in .py. Name it like plan.py.")
    text = starter(country, dt.date.today().year + 1 if year is None else year)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        opened = file.open("x", encoding="utf-8")
        try:
            with opened:
                opened.write(text)
        except OSError:
            file.unlink()
            raise
    except OSError as error:
        cause = "exists already, and is left as it is" if file.exists() else f"cannot be written ({error.strerror})"
        raise InputError(f"{file} {cause}. Choose another name.") from error
    show(f"Wrote {file}. Next: vaxplan solve {shell_word(file)}")


def starter(country: str, year: int) -> str:
    """The text of a starter problem, scaled so that every country has the same R0 and the same doses a head."""
    import numpy as np
    from jinja2 import Environment, PackageLoader, StrictUndefined

    population = vp.Population.of(country, year, _AGES)
    assert population.contacts is not None
    contacts = abs(np.linalg.eigvals(population.contacts.matrix)).max()
    capacity = int(float(f"{0.03 * population.people.sum():.2g}"))
    jinja = Environment(loader=PackageLoader("vaxplan.cli", ""), keep_trailing_newline=True, undefined=StrictUndefined)
    return jinja.get_template("starter.py.jinja").render(
        country=population.name,
        year=year,
        ages=", ".join(f'"{label}"' for label in _AGES),
        r0=_R0,
        infectious_days=_INFECTIOUS_DAYS,
        transmission=f"{_R0 / (_INFECTIOUS_DAYS * contacts):.3g}",
        capacity=f"{capacity:_}",
        budget=f"{40 * capacity:_}",  # four months of full capacity
    )
