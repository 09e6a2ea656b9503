"""Another name for `korea_hepa.variants`."""

from vaxplan.problems.korea_hepa.variants import *  # noqa: F403
