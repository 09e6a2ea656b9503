"""For processes that vaxplan owns: the command, and its workers."""

import atexit
import gc


def collect_seldom() -> None:
    """Imports, tables and figures make many objects and little garbage, so looking for it often is a waste."""
    gc.set_threshold(30_000)
    atexit.register(gc.freeze)  # the system takes the memory back sooner than a last collection would
