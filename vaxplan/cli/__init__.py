"""The command line.

Each command is the function `command` in a module listed in `app.COMMANDS`; `solve.py` shows the pattern. A parameter
of a class from `options.py` brings that class's options. Ask for `job.folder("its", "tables")` before any long work,
and end with `deliver(result, folder)`. These modules import the library inside their functions, or as `vp`, which
loads lazily, so that `--help` answers at once.
"""

from vaxplan.cli.app import main

__all__ = ["main"]
