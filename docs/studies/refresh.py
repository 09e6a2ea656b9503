"""Rewrite the parts of the studies' pages that come from their problems.

    python docs/studies/refresh.py                   every diagram and table of parameters
    python docs/studies/refresh.py results/NAME-reproduce ...   also those studies' aims and published figures

A page NAME.md shows NAME.svg, and holds each part between the lines <!-- part --> and <!-- /part -->.
"""

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

import vaxplan as vp
from vaxplan.report.images import images
from vaxplan.solution import inputs
from vaxplan.words import number

HERE = Path(__file__).parent


def markdown(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (heading, ["---"] * len(heading), *rows))


def parameters(problem: vp.Problem) -> str:
    """A row for each status and source."""
    groups: dict[tuple[str, str], list[str]] = {}
    for parameter in problem.parameters:
        values = [f"{problem.values[entry.name]:,.10g}" for entry in parameter.entries]
        ages = f" ({', '.join(parameter.value)})" if isinstance(parameter.value, dict) else ""
        text = f"`{parameter.name}` {' / '.join(values)} {parameter.unit}".strip() + ages
        groups.setdefault((parameter.status, parameter.source), []).append(text)
    order = ["published", "inferred", "fitted", "stand-in"]
    rows = sorted(groups.items(), key=lambda item: order.index(item[0][0]))
    return markdown(["Status", "Source", "Values (by age)"], [(*key, "; ".join(texts)) for key, texts in rows])


def aims(result: vp.Result) -> str:
    return "\n".join(f"- {sentence}" for sentence in result.run["findings"]["aims"])


def figures(result: vp.Result) -> str:
    rows = [
        (row.quantity, number(row.published), number(row.ours), "" if pd.isna(row.gap) else f"{row.gap:+.0%}", row.role)
        for row in result.reproduction.itertuples()
    ]
    return markdown(["Quantity", "Published", "Ours", "Gap", "Role"], rows).replace("-0%", "0%").replace("+0%", "0%")


def rewrite(name: str, part: str, text: str) -> None:
    page = HERE / f"{name}.md"
    block = re.compile(rf"(?<=<!-- {part} -->\n).*?(?=<!-- /{part} -->)", re.DOTALL)
    changed, found = block.subn(lambda _: f"{text}\n", page.read_text(encoding="utf-8"))
    if not found:
        print(f"{page.name} has no part called {part}.", file=sys.stderr)
    page.write_text(changed, encoding="utf-8")


def main(folders: Sequence[str]) -> None:
    for page in sorted(HERE.glob("*.md")):
        problem = vp.load_problem(page.stem)
        diagram = vp.Result(inputs.tables(problem), {}).plot("model")
        page.with_suffix(".svg").write_bytes(images(diagram)["svg"])
        rewrite(page.stem, "parameters", parameters(problem))
    for result in map(vp.load, folders):
        rewrite(result.run["problem"], "aims", aims(result))
        rewrite(result.run["problem"], "figures", figures(result))


if __name__ == "__main__":
    main(sys.argv[1:])
