"""Saving a result with everything that people read it by."""

import logging
import os
from pathlib import Path

from vaxplan import report
from vaxplan.errors import InputError
from vaxplan.results.result import Result
from vaxplan.storage.folder import check_destination
from vaxplan.storage.saved import write_result

_log = logging.getLogger("vaxplan")


def save(result: Result, folder: str | os.PathLike[str]) -> Path:
    """Save a result in a folder: its tables as CSV and xlsx, run.json, the figures and report.html.

    They replace any earlier result there as a whole, or not at all. Other files are left alone, and so is a file
    that has been edited: if one is in the way, `InputError` says which.

    Args:
        result: What any analysis returned.
        folder: Where to save. It is made if need be, and returned as a `Path`.

    Example:
        >>> import tempfile
        >>> import pandas as pd
        >>> table = pd.DataFrame({"strategy": ["none", "jab"], "cost": [0, 900], "effect": [0, 3]})
        >>> result = vp.cea(table, wtp=500)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     (vp.save(result, folder) / "report.html").exists()
        True
    """
    if not isinstance(result, Result):
        raise InputError(f"Expected a result, such as solve() returns, not {type(result).__name__}.")
    folder = Path(folder)
    check_destination(folder, ())
    try:
        _log.info("Drawing the figures and the report")
        pages = report.files(result)
    except Exception as error:
        # The numbers may have taken hours, and a figure is not worth losing them for.
        write_result(result, folder, {})
        error.add_note(f"The tables are saved in {folder}, without the figures and the report.")
        raise
    _log.info("Saving the result")
    write_result(result, folder, pages)
    return folder
