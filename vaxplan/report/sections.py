"""The body of the report: which figures and tables go in which section."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from vaxplan.figures.catalogue import Entry
from vaxplan.figures.style import Run, Tables
from vaxplan.report import summaries
from vaxplan.results.display import readable

TITLES = {
    "comparison": "On equal terms",
    "frontier": "The best plan at each budget",
    "evaluation": "The schedule and the optimum",
    "robustness": "Planning under uncertainty",
    "allocation": "Allocation",
    "limits": "Limits, and what they cost",
    "burden": "Burden of disease",
    "cea": "Cost-effectiveness",
    "uncertainty": "Uncertainty",
    "study": "The value of a study",
    "calibration": "Fit to the data",
    "reproduction": "Against the published study",
    "further": "Further results",
    "model": "Model",
    "parameters": "Parameters",
    "verification": "Solver verification",
}
# Tables that appear whenever the result has them. Others that it prints go in the section of its analysis.
_PLACES = {
    "comparison": "comparison",
    "frontier": "frontier",
    "evaluation": "evaluation",
    "robustness": "robustness",
    "cea": "cea",
    "psa_means": "uncertainty",
    "intervals": "uncertainty",
    "widest_swings": "uncertainty",
    "quartiles": "uncertainty",
    "evsi": "study",
    "identifiability": "calibration",
    "reproduction": "reproduction",
}
_ANALYSES = {
    "cea": "uncertainty",
    "psa": "uncertainty",
    "forecast": "uncertainty",
    "sensitivity": "uncertainty",
    "calibrate": "calibration",
    "reproduce": "reproduction",
}
_MOST_ROWS = 200
_NUMBER = re.compile(r"[-+]?[\d,.]+(e[-+]?\d+)?( \w+illion|%)?( \(.*\))?")


@dataclass(frozen=True)
class Table:
    title: str
    text: pd.DataFrame
    note: str = ""

    @property
    def rows(self) -> list[list[str]]:
        return [list(row) for row in self.text.to_numpy()]

    @property
    def numeric(self) -> list[bool]:
        """Which columns to align to the right: those with numbers, and no long text."""
        return [
            i > 0 and any(map(_NUMBER.fullmatch, cells)) and all(len(c) < 28 or _NUMBER.fullmatch(c) for c in cells)
            for i, cells in enumerate(self.text.to_numpy().T)
        ]


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    tables: list[Table]
    figures: list[Entry]


def sections(tables: Tables, run: Run, figures: Sequence[Entry]) -> list[Section]:
    """The report's sections in order, leaving out those with no table or figure."""
    placed: dict[str, list[Table]] = {key: [] for key in TITLES}
    for key, summarise in summaries.SUMMARIES:
        placed[key] += [Table(*parts) for parts in summarise(tables, run)]
    for name in dict.fromkeys([*_PLACES, *run.get("shown", ())]):
        if len(tables.get(name, ())) and name not in summaries.COVERED:
            key = _PLACES.get(name) or _ANALYSES.get(run.get("analysis", ""), "further")
            parts = [_shortened(name, *part) for part in readable(name, tables[name], run)]
            if name == "cea":
                parts[-1] = Table(parts[-1].title, parts[-1].text, summaries.cea_note(run))
            placed[key] += parts
    made = [Section(key, TITLES[key], placed[key], [f for f in figures if f.section == key]) for key in TITLES]
    return [section for section in made if section.tables or section.figures]


def _shortened(name: str, title: str, text: pd.DataFrame) -> Table:
    note = f"The first {_MOST_ROWS} of {len(text):,} rows. All are in {name}.csv." if len(text) > _MOST_ROWS else ""
    return Table(title, text.head(_MOST_ROWS), note)
