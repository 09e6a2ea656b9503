"""Hepatitis A vaccination of Korea's twenties or thirties, by month of age, after Jung.

The problem is in study.py, its calibration in fit.py, and the comparison with its source in published.py.
"""

from vaxplan.problems.korea_hepa_cohorts.fit import calibration
from vaxplan.problems.korea_hepa_cohorts.published import reproduction
from vaxplan.problems.korea_hepa_cohorts.study import problem

__all__ = ["calibration", "problem", "reproduction"]
