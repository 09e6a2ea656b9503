"""Another name for `korea_hepa.fit`."""

from vaxplan.problems.korea_hepa.fit import *  # noqa: F403
