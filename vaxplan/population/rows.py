"""The group that each row of a user's table is about."""

import pandas as pd

from vaxplan.population.groups import ALL, AND, Groups


def group_labels(table: pd.DataFrame, groups: Groups) -> list[str]:
    """From a column `group`, or a column for each grouping: "North & female". It is "" for all groups together."""
    columns = [name for name in (*groups.names, "group") if name in table and groups.names]
    parts = [["" if pd.isna(label) else str(label) for label in table[name]] for name in columns]
    known = {label for _, labels in groups.groupings for label in labels}
    return [
        AND.join(label for label in labels if label in known or label.casefold() not in ("", ALL))
        for labels in zip(*parts, [""] * len(table), strict=True)
    ]
