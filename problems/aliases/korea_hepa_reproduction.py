"""Another name for `korea_hepa.published`."""

from vaxplan.problems.korea_hepa.published import *  # noqa: F403
