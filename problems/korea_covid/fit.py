"""Six lost values from six figures of the year without vaccination, at an attack rate of 20% (Table 3)."""

from functools import partial
from typing import Any

import vaxplan as vp

CASES, ADMISSIONS, DEATHS = 6_990_648, 124_118, 4_576
ADMISSIONS_AT_65, DEATHS_AT_65 = 0.552, 0.878
BOUNDS = {
    "transmission": (0.005, 0.03),
    "symptomatic_share": (0.3, 1.0),
    "admission_at_75": (0.01, 0.9),
    "admission_gradient": (0.05, 2.0),
    "hospital_fatality_at_75": (0.01, 0.9),
    "fatality_gradient": (0.05, 2.0),
}


def yearly(outcome: str, counts: dict[str, float]) -> vp.Counts:
    """The year's count of an outcome in each age group, as data to fit to."""
    year = {"period_start": "2023-10-01", "period_end": "2024-09-30"}
    return vp.Counts(outcome, {**year, "age_group": [*counts], "count": [*counts.values()]}, likelihood="poisson")


def calibration(problem: vp.Problem, **options: Any) -> vp.Result:
    """The figures are a model's output and have no sampling error, so intervals would mean nothing."""
    data = [
        yearly("infections", {"0+": 0.2 * problem.model.population.people.sum()}),
        yearly("cases", {"0+": CASES}),
        yearly("admissions", {"0-64": ADMISSIONS * (1 - ADMISSIONS_AT_65), "65+": ADMISSIONS * ADMISSIONS_AT_65}),
        yearly("deaths", {"0-64": DEATHS * (1 - DEATHS_AT_65), "65+": DEATHS * DEATHS_AT_65}),
    ]
    return partial(vp.calibrate, starts=1, profile=False)(problem, data, BOUNDS, **options)


def at_attack_rate(problem: vp.Problem, share: float) -> vp.Problem:
    """The problem with transmission alone refitted, as for a new variant, so that this `share` is infected."""
    bounds = {"transmission": BOUNDS["transmission"]}
    return vp.with_fit(problem, vp.calibrate_to(problem, bounds, attack_rate=share, outcome="infections"))
