"""Adult hepatitis A vaccination in Korea, reconstructed from Lim, Chowell and Jung.

The problem is in study.py, its calibration in fit.py, and the comparison with its source in published.py.
variants.py has closer fits to the notifications.
"""

from vaxplan.problems.korea_hepa.fit import calibration as calibration
from vaxplan.problems.korea_hepa.published import reproduction as reproduction
from vaxplan.problems.korea_hepa.study import *  # noqa: F403, as programs build on its parts
