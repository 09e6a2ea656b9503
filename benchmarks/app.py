"""How soon the app has a result to show, in processor seconds of its worker, with no machine code kept from before.

    python benchmarks/app.py

The browser's drawing is left out. A changed price is timed until the plans as they stand are shown at that price.
"""

import os
import statistics
import time
from collections.abc import Iterable

import vaxplan as vp
from vaxplan.app.session import Session

STUDIES = {"korea-hepa": ("test_price", "no test"), "south-africa-hepa": ("dose_price", "catch-up")}


def timed(problem: vp.Problem, changes: Iterable[dict]) -> float:
    """The median wait for each scenario but the first, which opens the session."""
    shown, waits = [], []
    session = Session(problem, lambda _: shown.append(time.process_time()))
    for change in changes:
        shown[:] = [time.process_time()]
        session.results(vp.Scenario("timed", **change))
        waits.append([*shown, time.process_time()][1] - shown[0])
    return statistics.median(waits[1:])


if __name__ == "__main__":
    os.environ["VAXPLAN_CACHE"] = "off"
    for name, (price, programme) in STUDIES.items():
        problem = vp.load_problem(name)
        prices = ({"values": {price: factor * problem.values[price]}} for factor in (1, 1.1, 1.2, 1.3))
        drives = ({"programme": programme, "share": share, "months": 12} for share in (0.3, 0.4, 0.5, 0.6))
        designs = ({"plan": {"coverage": [drive]}} for drive in drives)
        print(f"{name}: a price {timed(problem, prices):.2f} s, a design {timed(problem, designs):.2f} s")
    korea = vp.load_problem("korea-hepa")
    doses = ({"doses_S3": factor * korea.values["doses_S3"]} for factor in (1, 0.9, 0.8, 0.7))
    print(f"korea-hepa: S3 again {timed(korea, ({'plan': {'strategy': 'S3'}, 'values': v} for v in doses)):.2f} s")
