"""Tables as people read them: rounded, with units, and with DALYs where the files say effect."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from vaxplan.words import health_gain, number

_CEA = {"cea": "Cost-effectiveness", "psa_means": "Cost-effectiveness, mean of the draws"}
_STATUS = {"extended": "extendedly dominated"}


def readable(name: str, table: pd.DataFrame, run: Mapping[str, Any]) -> list[tuple[str, pd.DataFrame]]:
    """A title and a table of text, for each perspective."""
    title = _CEA.get(name) or name.replace("_", " ").capitalize()
    parts = list(table.groupby("perspective", sort=False, dropna=False)) if "perspective" in table else [("", table)]
    return [
        (
            f"{title}, {perspective} perspective" if isinstance(perspective, str) and perspective else title,
            (_cea if name in _CEA else _plain)(rows.drop(columns="perspective", errors="ignore"), run),
        )
        for perspective, rows in parts
    ]


def _cea(table: pd.DataFrame, run: Mapping[str, Any]) -> pd.DataFrame:
    money, unit = f" ({run['currency']})" if run.get("currency") else "", run.get("health_unit")
    lost = unit == "DALY" or (unit == "QALY" and (table["effect"] <= 0).all())
    others = table["verdict"] != "comparator"
    comparator = table.loc[~others, "strategy"].iloc[0]
    ratio = rounded(table["icer_vs_comparator"])
    saving = table["verdict"] == "less costly, less effective"
    ratio = ratio.where(~saving, ratio + " saved per unit lost")
    columns = {
        "Strategy": table["strategy"],
        f"Cost{money}": rounded(table["cost"]),
        {"DALY": "DALYs", "QALY": "QALYs lost" if lost else "QALYs"}.get(unit or "", "Effect"): rounded(
            -table["effect"] if lost else table["effect"]
        ),
        "Added cost": rounded(table["incremental_cost"]).where(others, ""),
        health_gain(run) if unit else "Added effect": rounded(table["incremental_effect"]).where(others, ""),
        f"ICER vs {comparator}": ratio.where(ratio != "", table["verdict"].fillna("")).where(others, ""),
        "Frontier ICER": rounded(table["icer"]).where(table["status"] == "frontier", table["status"].replace(_STATUS)),
    }
    return pd.DataFrame(columns)


def _plain(table: pd.DataFrame, run: Mapping[str, Any]) -> pd.DataFrame:
    columns = {}
    for name, values in table.items():
        heading = {"wtp": "Threshold", "icer": "ICER"}.get(str(name), str(name).replace("_", " ").capitalize())
        if name == "effect" and run.get("health_unit") == "DALY":
            heading, values = "DALYs", -values
        elif name in ("incremental_effect", "effect_gained") and run.get("health_unit"):
            heading = health_gain(run)
        if pd.api.types.is_float_dtype(values):
            values = rounded(values, alike=name not in ("value", "published", "ours", "low", "high"))
        elif pd.api.types.is_datetime64_any_dtype(values):
            values = values.dt.strftime("%Y-%m-%d")
        columns[heading] = values.astype(object).where(values.notna(), "").map(str)
    return pd.DataFrame(columns)


def rounded(values: "pd.Series[float]", alike: bool = True) -> "pd.Series[str]":
    """Numbers of one kind get the same decimals: enough for three digits of the smallest that matters."""
    sizes = values.abs()[np.isfinite(values) & (values != 0)]
    if not alike or sizes.empty:
        return values.map(lambda value: number(value, 4)).astype(object)
    smallest = max(sizes.min(), 1e-3 * sizes.max())
    decimals = int(np.clip(2 - np.floor(np.log10(smallest)), 0, 12))
    return values.map(lambda v: f"{round(v, decimals) + 0.0:,.{decimals}f}" if np.isfinite(v) else "").astype(object)
