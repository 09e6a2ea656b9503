"""HTML from the app's templates. All text is escaped."""

import datetime as dt
import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import groupby

from jinja2 import Environment, PackageLoader, StrictUndefined

from vaxplan.app.fields import Field, written
from vaxplan.words import capital


def render(template: str, **values: object) -> str:
    return _templates().get_template(f"{template}.html.jinja").render(**values)


@cache
def _templates() -> Environment:
    loader = PackageLoader("vaxplan.app")
    jinja = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    jinja.globals.update(capital=capital, ident=_ident, sections=_sections, written=written, zip=zip)
    jinja.filters["when"] = _when
    return jinja


def _ident(kind: str, name: str) -> str:
    """An element's id. A control's name will not do, as it may hold spaces."""
    return f"{kind}-{hashlib.sha256(name.encode()).hexdigest()[:10]}"


def _sections(fields: Iterable[Field]) -> Iterator[tuple[str, list[list[Field]]]]:
    """Each section's fields, with those of one parameter together."""
    for section, inside in groupby(fields, lambda field: field.section):
        yield (
            section,
            [list(same) for _, same in groupby(inside, lambda field: field.key.removesuffix(f"[{field.item}]"))],
        )


def _when(start: str) -> str:
    return start if len(start) == 4 else f"{dt.date.fromisoformat(f'{start}-01'[:10]):%b %Y}"
