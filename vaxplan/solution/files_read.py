"""What was read from users' files, for the record of a run."""

from typing import Any

import pandas as pd


def files_read(*tables: object) -> dict[str, Any]:
    """The entry "read" of a run, for those of the tables that `read_table` made; or no entry."""
    records = []
    for table in tables:
        if isinstance(table, pd.DataFrame) and (read := table.attrs.get("read")):
            later = f" The table had {len(table):,} rows when it was used." * (len(table) != read["rows"])
            records.append(read | {"summary": read["summary"] + later})
    return {"read": records} if records else {}
