"""An annual COVID-19 booster in Korea, after Choi and Shim.

The problem is in study.py, its calibration in fit.py, and the comparison with its source in published.py.
"""

from vaxplan.problems.korea_covid.fit import calibration
from vaxplan.problems.korea_covid.published import reproduction
from vaxplan.problems.korea_covid.study import problem

__all__ = ["calibration", "problem", "reproduction"]
