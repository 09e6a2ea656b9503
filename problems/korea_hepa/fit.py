"""Korea's hepatitis A surveillance files, and the fit of `korea-hepa` to them in the paper's way."""

from pathlib import Path
from typing import Any

import pandas as pd

import vaxplan as vp


def read(folder: Path, name: str, kind: str, needing: str = "", **options: Any) -> pd.DataFrame:
    """Read one of the files that docs/studies/korea-hepa.md describes. `needing` names a column that it must have."""
    path = Path(folder, name)
    if not path.is_file():
        raise vp.InputError(
            f"There is no file {path}. Give --data the folder that holds {name}; "
            "docs/studies/korea-hepa.md says what is in it, and where it comes from."
        )
    table = vp.read_table(path, kind, **options)
    if needing and needing not in table:
        raise vp.InputError(f"{path} has no column {needing!r}. See docs/studies/korea-hepa.md for its columns.")
    return table


def notifications(folder: Path) -> pd.DataFrame:
    """Notified cases by year and age group."""
    return read(folder, "hav_kor_cases_by_age.csv", "cases", needing="age_group")


def calibration(problem: vp.Problem, data: Path, **options: Any) -> vp.Result:
    """Fit external infection and the two outbreaks as the paper does, by least squares.

    Every notification is taken for a symptomatic case.

    Args:
        problem: `korea-hepa`, perhaps with other values.
        data: The folder that holds the surveillance files.
        options: Passed on to `vp.calibrate`.
    """
    cases = vp.Counts("cases", notifications(data), likelihood="least squares", name="notifications")
    bounds = {"external_infection": (0.01, 1000), "outbreak_2019": (1, 50), "outbreak_2021": (1, 50)}
    return vp.calibrate(problem, cases, bounds, **options)
