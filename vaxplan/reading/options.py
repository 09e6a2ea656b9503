"""What the caller may say about a table, and the questions that the reader asks when the file does not say it."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from vaxplan.errors import InputError
from vaxplan.population.groups import listed

Answer: TypeAlias = Mapping[str, Any]  # some arguments of read_table, such as {"columns": {"count": "deaths"}}

CHOICES = {
    "decimal": (".", ","),
    "dates": ("day-first", "month-first"),
    "period": ("day", "week", "month", "quarter", "year"),
    "weeks": ("iso", "mmwr"),
    "health": ("gained", "lost"),
    "blanks": ("zero", "missing"),
}
WHEN = "when (--when)"  # the header of the column that this option adds
_FLAGS = {"columns": "column", "groups": "group"}


@dataclass(frozen=True)
class Options:
    """The arguments of `read_table`, which explains them."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    quantity: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    groups: tuple[str, ...] = ()
    add_up: bool = False
    cumulative: bool | None = None
    blanks: str | None = None
    period: str | None = None
    when: str | None = None
    weeks: str | None = None
    season_start: str | None = None
    health: str | None = None
    effects: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"{name} (--{name}) is {value!r}, but must be {' or '.join(map(repr, choices))}.")

    def answered(self, answer: Answer) -> "Options":
        return replace(self, **combined({name: getattr(self, name) for name in answer}, answer))


def combined(first: Answer, second: Answer) -> dict[str, Any]:
    both = {**first, **second}
    return both | {
        name: {**first[name], **second[name]} for name in ("columns", "where") if name in {*first} & {*second}
    }


def spelled(answer: Answer) -> str:
    """As it is written in Python, and then on the command line: weeks="iso" (--weeks iso)."""
    arguments = (f"{name}={_literal(value)}" for name, value in answer.items())
    return f"{', '.join(arguments)} ({flags(answer)})"


def flags(answer: Answer) -> str:
    parts = []
    for name, value in answer.items():
        flag = _FLAGS.get(name, name).replace("_", "-")
        if isinstance(value, bool):
            parts.append(f"--{flag}" if value else f"--no-{flag}")
        elif isinstance(value, Mapping):
            pairs = (f"{key}={item}" for key, items in value.items() for item in listed(items))
            parts += [f"--{flag} {_quoted(pair)}" for pair in pairs]
        else:
            parts += [f"--{flag} {_quoted(item)}" for item in listed(value)]
    return " ".join(parts)


def _literal(value: Any) -> str:
    return repr(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)


def _quoted(text: str) -> str:
    """Double quotes work in every shell, except around the signs that POSIX shells expand within them."""
    if re.search(r'[$`!"]', text):
        return "'" + text.replace("'", "'\\''") + "'"
    return text if re.fullmatch(r"\w[\w./-]*|/[\w./-]+", text) else f'"{text}"'


def option(name: str, value: str) -> str:
    return spelled({name: value})


def column_option(name: str, header: str = "HEADER") -> str:
    return spelled({"columns": {name: header}})


class Question(InputError):
    """The file can be read in several ways. Each of the `answers` would settle which, the likeliest first."""

    def __init__(self, cause: str, *answers: Answer) -> None:
        super().__init__(f"{cause} Give {' or '.join(map(spelled, answers[:2]))}." if answers else cause)
        self.cause, self.answers = cause, answers
