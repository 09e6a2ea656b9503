"""Childhood hepatitis A vaccination in South Africa, after Patterson et al.

The problem is in study.py, its calibration in fit.py, and the comparison with its source in published.py.
"""

from vaxplan.problems.south_africa_hepa.fit import calibration
from vaxplan.problems.south_africa_hepa.published import reproduction
from vaxplan.problems.south_africa_hepa.study import problem

__all__ = ["calibration", "problem", "reproduction"]
